#include "run/input/bead_input.h"

#include <map>
#include <set>

#include "core/error.h"
#include "core/filters.h"
#include "core/text.h"
#include "io/movie/movie_files.h"

namespace sparseloc {
namespace {

constexpr MovieChoice kAnyStack{.channel = {}, .position = {}, .first_by_default = true, .is_z_stack = true};

/// A folder holds one stack with a file for each plane or step, or several stacks: in files, or in folders of their
/// own.
std::vector<Path> stacks_in(const Path& path) {
  constexpr int kLeastPlanes = 5;
  std::error_code ignored;
  if (!is_directory(path, ignored)) return {path};
  std::vector<Path> inside;
  if (!holds_movie(path)) {
    for (const auto& entry : std::filesystem::directory_iterator(path, ignored)) {
      if (entry.is_directory(ignored) && holds_movie(entry.path())) inside.push_back(entry.path());
    }
    std::ranges::sort(inside, natural_less, [](const Path& folder) { return folder.string(); });
    return inside.empty() ? std::vector{path} : inside;
  }
  std::set<Path> taken;
  for (const FileSeries& series : find_movie_files({path})) {
    if (taken.contains(series.parts.front().filename())) continue;
    const Movie stack({series.parts.front()}, kAnyStack);
    if (stack.info().frames < kLeastPlanes) return {path};
    for (const Path& file : stack.info().files) taken.insert(file.filename());
    inside.push_back(series.parts.front());
  }
  return inside;
}

/// The frames at each depth.
std::vector<std::vector<FrameNumber>> steps_of(const Movie& stack, const Path& path,
                                               std::optional<int> frames_per_step) {
  const MovieInfo& info = stack.info();
  if (frames_per_step && info.frames % *frames_per_step != 0)
    fail<UsageError>("--beads {} has {} frames, which are no whole number of steps of --frames-per-step {}",
                     path.string(), info.frames, *frames_per_step);
  const bool by_metadata = info.slices > 1 && info.slices < info.frames;
  if (by_metadata && frames_per_step && *frames_per_step * info.slices != info.frames)
    fail<UsageError>("--beads {} says that it has {} frames in {} steps; drop --frames-per-step", path.string(),
                     info.frames, info.slices);
  std::map<int, std::vector<FrameNumber>> by_depth;
  for (FrameNumber frame = 1; frame <= info.frames; ++frame)
    by_depth[by_metadata ? stack.slice_of(frame) : (frame - 1) / frames_per_step.value_or(1)].push_back(frame);
  std::vector<std::vector<FrameNumber>> steps;
  steps.reserve(by_depth.size());
  for (auto& [depth, frames] : by_depth) steps.push_back(std::move(frames));
  return steps;
}

}  // namespace

BeadInput::BeadInput(const BeadOptions& options, const MovieInfo& movie, double pixel_size_nm,
                     std::optional<double> saturation) {
  for (const Path& given : options.paths) {
    for (const Path& path : stacks_in(given)) {
      const MovieInfo first = Movie({path}, kAnyStack).info();
      if (const auto stated = first.pixel_size_nm(); stated && std::abs(*stated / pixel_size_nm - 1) > 0.01)
        fail(
            "--beads {} has a pixel size of {} nm, and the movie {} nm; record both with the same magnification and "
            "binning",
            path.string(), *stated, pixel_size_nm);
      for (int position = first.position; position < first.position + first.positions; ++position) {
        const Movie& stack = stacks_.emplace_back(
            std::vector{path}, MovieChoice{.channel = first.channels > 1 ? movie.stored_channel : first.channel,
                                           .position = position,
                                           .is_z_stack = true});
        add_scan(stack, path, options, first.format.size == movie.format.size ? movie.part : first.part, saturation);
      }
    }
  }
}

void BeadInput::add_scan(const Movie& stack, const Path& path, const BeadOptions& options, Rect part,
                         std::optional<double> saturation) {
  const MovieInfo& info = stack.info();
  if (info.declared_frames > info.frames)
    fail("--beads {} holds {} of its {} planes, so its middle is unknown; copy it again", path.string(), info.frames,
         info.declared_frames);
  const std::optional<double> step_nm = options.z_step_nm ? options.z_step_nm : info.z_step_nm;
  if (!step_nm)
    fail<UsageError>("--beads {} does not state the distance between its planes; give it in nm with --z-step",
                     path.string());
  if (!options.z_step_nm) log_info("the planes of {} are {:.4g} nm apart, from its metadata", path.string(), *step_nm);
  std::vector<std::vector<FrameNumber>> steps = steps_of(stack, path, options.frames_per_step);
  const auto planes = static_cast<int>(steps.size());
  const double ceiling = saturation.value_or(info.format.type.ceiling());
  const auto read = [&stack, ceiling, steps = std::move(steps)](FrameNumber plane, Rect wanted) {
    const std::vector<FrameNumber>& frames = steps.at(plane - 1);
    Image mean(wanted.size());
    Image highest(wanted.size(), -INFINITY);
    for (const FrameNumber frame : frames) {
      const Image pixels = stack.read(frame, wanted);
      add_scaled(mean, pixels, 1 / static_cast<float>(frames.size()));
      std::ranges::transform(highest, pixels, highest.begin(), std::ranges::max);
    }
    // A pixel that clips in one frame must still show as clipped.
    for (size_t i = 0; i < mean.area(); ++i) mean[i] = highest[i] >= ceiling ? highest[i] : mean[i];
    return mean;
  };
  scans_.push_back({{planes, part, read},
                    *step_nm,
                    ceiling,
                    planes == info.frames && !options.frames_per_step,
                    path.string() + " for --beads"});
}

}  // namespace sparseloc
