#include "run/stream.h"

#include "core/filters.h"
#include "core/parallel.h"
#include "localize/frame_range.h"
#include "render/views.h"
#include "run/progress.h"
#include "run/store/journal.h"
#include "run/store/run_record.h"

namespace sparseloc {
namespace {

Image shown_pixels(const InputMovie& input, FrameNumber frame) {
  Image pixels = Camera().usable_pixels(input.movie().read(frame), input.region());
  fill_missing(pixels);
  return pixels;
}

Image widefield(const InputMovie& input, FrameRange frames) {
  constexpr int kLongestSide = 384;
  constexpr size_t kPixelBudget = size_t{16} << 20;
  const Size size = input.region().size();
  const int64_t count =
      std::min<int64_t>(frames.count(), std::clamp<int64_t>(static_cast<int64_t>(kPixelBudget / size.area()), 8, 200));
  Image sum(size);
  const auto read = [&](int64_t i) -> InOrderStep {
    const auto frame = static_cast<FrameNumber>(frames.first + i * frames.count() / count);
    return [&sum, pixels = shown_pixels(input, frame)] { add_scaled(sum, pixels); };
  };
  parallel_in_order(static_cast<int>(count), read, size.area());
  const int factor = divide_up(std::max(size.width, size.height), kLongestSide);
  Image mean = sum_blocks(sum, factor);
  const Image terms = sum_blocks(Image(size, static_cast<float>(count)), factor);
  std::transform(mean.begin(), mean.end(), terms.begin(), mean.begin(), std::divides<>());
  return mean;
}

Views make_views(const InputMovie& input, const Manifest& manifest, const FrameResult& result, Image mean) {
  constexpr int kLongestSide = 96;
  const Rect region = input.region();
  std::vector<Point> places;
  for (const Localization& row : result.rows) {
    places.push_back({row.x_nm / manifest.calibration.pixel_size_nm - region.x,
                      row.y_nm / manifest.calibration.pixel_size_nm - region.y});
  }
  // Around a molecule, so that the part is not an empty one.
  const Point centre = places.empty() ? Point{region.width / 2.0, region.height / 2.0} : places[places.size() / 2];
  Rect part{0, 0, std::min(region.width, kLongestSide), std::min(region.height, kLongestSide)};
  part.x = std::clamp(static_cast<int>(centre.x) - part.width / 2, 0, region.width - part.width);
  part.y = std::clamp(static_cast<int>(centre.y) - part.height / 2, 0, region.height - part.height);

  Views views{
      std::move(mean), result.frame, shown_pixels(input, result.frame).crop(part), result.residual.crop(part), {}};
  for (float& value : views.residual) value = std::round(100 * value) / 100;
  for (const Point& place : places) {
    if (place.x >= part.x && place.x < part.right() && place.y >= part.y && place.y < part.bottom()) {
      views.molecules.push_back({place.x - part.x, place.y - part.y});
    }
  }
  return views;
}

}  // namespace

void stream_frames(const InputMovie& input, const SolverOptions& solver, const Manifest& manifest, FrameRange frames,
                   const WorkFiles& files) {
  if (std::filesystem::exists(files.finished_rows())) {
    const File rows(files.finished_rows(), File::Mode::read);
    if (read_journal(rows, frames, [](const FrameResult&) {}).frames == frames.count()) return;
    rename_file(files.finished_rows(), files.growing_rows());
  }
  Journal journal(files.growing_rows(), frames);
  const FrameRange rest{journal.next_frame(), frames.last};
  if (rest.first > frames.first) log_info("resuming after {} of {} frames", rest.first - frames.first, frames.count());

  const Localizer localizer(manifest.calibration, solver, input.region(),
                            input.known().fixed_background(manifest.calibration.camera));
  const FrameRange whole_run = manifest.record.extent.frames;
  const FrameNumber example = whole_run.first + (whole_run.count() - 1) / 2;
  const Image mean = rest.contains(example) ? widefield(input, whole_run) : Image();
  Progress progress(rest.first - frames.first, frames.count());
  const auto keep = [&](const FrameResult& result) {
    if (result.frame == example) write_views(files.views(), make_views(input, manifest, result, mean));
    journal.append(result);
    progress.advance(result.stats.seconds);
  };
  localize_range(localizer, input.source(), rest, keep, example);
  journal.sync();
  rename_file(files.growing_rows(), files.finished_rows());
}

}  // namespace sparseloc
