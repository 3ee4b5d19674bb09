#include "run/input/bead_input.h"

#include <map>
#include <set>

#include "core/error.h"
#include "core/filters.h"
#include "core/text.h"
#include "io/movie/movie_files.h"
#include "run/accidents/turns.h"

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
  Warnings warnings;
  for (const FileSeries& series : find_movie_files({path}, warnings)) {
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

/// A stack that has room for both halves of the movie's frames is split like them.
Rect part_of_stack(const Path& path, Size stack, const MovieInfo& movie, std::optional<Split> split,
                   Warnings& warnings) {
  if (!split) return Rect::covering(stack);
  const auto across = [&](Size size) { return split == Split::left_right ? size.width : size.height; };
  if (across(stack) > across(half_of(movie.format.size, split, 1).size())) {
    if (across(stack) != across(movie.format.size))
      log_info("note: the frames of {} differ in size from the movie's, and are split at their own middle",
               path.string());
    return half_of(stack, split, movie.half);
  }
  if (stack != movie.part.size())
    warnings.add(
        "--beads {} is too small to hold both halves, so all of it is taken as channel {}; if it does show both, their "
        "beads are pooled and z is wrong: crop it to this channel's",
        path.string(), movie.channel);
  return Rect::covering(stack);
}

/// Beads for a movie whose channels take turns may have been recorded in the same way, or in one channel alone.
bool takes_turns(const Movie& stack, Rect part, int turns, const BeadOptions& options) {
  const MovieInfo& info = stack.info();
  const bool by_metadata = info.slices > 1 && info.slices < info.frames;
  const FrameSource planes{info.frames, part, [&](FrameNumber frame, Rect some) { return stack.read(frame, some); }};
  return !advances_evenly(planes, turns, by_metadata ? info.frames / info.slices : options.frames_per_step.value_or(1));
}

}  // namespace

BeadInput::BeadInput(const BeadOptions& options, const MovieInfo& movie, const MovieChoice& made, double pixel_size_nm,
                     std::optional<double> saturation, Warnings& warnings) {
  for (const Path& given : options.paths) {
    for (const Path& path : stacks_in(given)) {
      const MovieInfo first = Movie({path}, kAnyStack).info();
      if (const auto stated = first.pixel_size_nm(); stated && std::abs(*stated / pixel_size_nm - 1) > 0.01)
        fail(
            "--beads {} has a pixel size of {} nm, and the movie {} nm; record both with the same magnification and "
            "binning",
            path.string(), *stated, pixel_size_nm);
      const Rect part = part_of_stack(path, first.format.size, movie, made.split, warnings);
      for (int position = first.position; position < first.position + first.positions; ++position) {
        const int channel = first.channels > 1 ? movie.stored_channel : first.channel;
        MovieChoice choice{.channel = channel, .position = position, .is_z_stack = true};
        if (made.alternate > 1 && takes_turns(Movie({path}, choice), part, made.alternate, options)) {
          choice.alternate = made.alternate;
          choice.channel = (channel - 1) * made.alternate + movie.turn + 1;
        } else if (made.alternate > 1) {
          log_info("note: the frames of {} do not take turns, so all are taken as channel {}", path.string(),
                   movie.channel);
        }
        add_scan(stacks_.emplace_back(std::vector{path}, choice), path, options, part, saturation, warnings);
      }
    }
  }
}

void BeadInput::add_scan(const Movie& stack, const Path& path, const BeadOptions& options, Rect part,
                         std::optional<double> saturation, Warnings& warnings) {
  const MovieInfo& info = stack.info();
  if (!info.missing_frames.empty())
    fail("--beads {} lacks plane {}; record it again", path.string(), info.missing_frames.front().first);
  if (info.declared_frames > info.frames)
    fail("--beads {} holds {} of its {} planes, so its middle is unknown; copy it again", path.string(), info.frames,
         info.declared_frames);
  const std::optional<double> step_nm = options.z_step_nm ? options.z_step_nm : info.z_step_nm;
  if (!step_nm)
    fail<UsageError>("--beads {} does not state the distance between its planes; give it in nm with --z-step",
                     path.string());
  if (!options.z_step_nm) log_info("the planes of {} are {:.4g} nm apart, from its metadata", path.string(), *step_nm);
  if (info.z_step_nm && std::abs(*info.z_step_nm / *step_nm - 1) > 0.01)
    warnings.add("--z-step is {:.4g} nm, but the metadata of {} says {:.4g} nm; z scales with it", *step_nm,
                 path.string(), *info.z_step_nm);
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
