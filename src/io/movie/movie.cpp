#include "io/movie/movie.h"

#include <cmath>
#include <set>
#include <utility>

#include "core/error.h"

namespace sparseloc {
namespace {

/// Picks one of the channels or positions that are present; all count from 0 here, and from 1 for the user.
int choose(const std::set<int>& present, std::optional<int> wanted, bool first_by_default, const std::string& name,
           std::string_view noun) {
  const int first = *present.begin() + 1;
  const int last = *present.rbegin() + 1;
  if (wanted && !present.contains(*wanted - 1)) {
    fail<UsageError>("{0} has no {1} {2}; choose one with --{1} {3}..{4}", name, noun, *wanted, first, last);
  }
  if (!wanted && present.size() > 1 && !first_by_default) {
    fail<UsageError>("{0} has {2} {1}s; choose one with --{1} {3}..{4}", name, noun, present.size(), first, last);
  }
  return wanted.value_or(first) - 1;
}

int64_t declared_frames(const Catalogue::Acquisition& acquisition, int position, int64_t found) {
  const std::vector<int64_t>& declared = acquisition.declared_frames;
  const int64_t announced = declared.empty() ? 0 : declared[std::min<size_t>(position, declared.size() - 1)];
  if (announced > found) return announced;
  // A cut that fell in another channel or position took nothing from this one.
  return acquisition.cut_short && (announced < found || acquisition.planes.size() == static_cast<size_t>(found))
             ? found + 1
             : found;
}

/// Programs that are not told what a stack's axis is often call it channels. No microscope has this many, one frame
/// each.
void take_channels_as_time(Catalogue& catalogue, const std::string& name, Warnings& warnings) {
  constexpr size_t kMostRealChannels = 6;
  for (Catalogue::Acquisition& acquisition : catalogue.acquisitions) {
    std::set<int> channels;
    for (const Catalogue::Plane& plane : acquisition.planes) channels.insert(plane.label.channel);
    const bool has_time =
        std::ranges::any_of(acquisition.planes, [](const Catalogue::Plane& plane) { return plane.label.time != 0; });
    if (channels.size() <= kMostRealChannels || has_time || acquisition.planes.size() % channels.size() != 0) continue;
    std::set<std::pair<int, int>> seen;
    if (!std::ranges::all_of(acquisition.planes, [&](const auto& plane) {
          return seen.emplace(plane.label.position, plane.label.channel).second;
        }))
      continue;
    warnings.add(
        "{} says that it has {} channels of one frame each; they are taken as frames, unless --channel is given", name,
        channels.size());
    std::ranges::stable_sort(acquisition.planes, {}, [](const Catalogue::Plane& plane) { return plane.label.channel; });
    for (Catalogue::Plane& plane : acquisition.planes) plane.label.time = std::exchange(plane.label.channel, 0);
  }
}

}  // namespace

std::optional<double> MovieInfo::pixel_size_nm() const {
  // These bounds shut out 72 dpi in any unit, and Micro-Manager's placeholder of 1 micrometre.
  constexpr double kSmallest = 20;
  constexpr double kLargest = 800;
  if (!stated_pixel_size) return std::nullopt;
  const double size = stated_pixel_size->x_nm;
  if (size < kSmallest || size > kLargest || std::abs(stated_pixel_size->y_nm / size - 1) > 0.01) return std::nullopt;
  // Resolution tags are fractions that only approach the number that was typed.
  return std::round(size * 1000) / 1000;
}

Movie::Movie(const std::vector<Path>& inputs, MovieChoice choice) {
  Warnings warnings;
  Catalogue catalogue = make_catalogue(inputs, warnings);
  const std::string name = inputs.front().string();
  if (!choice.channel) take_channels_as_time(catalogue, name, warnings);
  std::set<int> channels;
  std::set<int> positions;
  for (const Catalogue::Acquisition& acquisition : catalogue.acquisitions) {
    for (const Catalogue::Plane& plane : acquisition.planes) {
      channels.insert(plane.label.channel);
      positions.insert(plane.label.position);
    }
  }
  if (channels.empty()) fail("the metadata of {} describes none of its pages; save it again as a plain TIFF", name);
  const int position = choose(positions, choice.position, choice.first_by_default, name, "position");
  const int channel = choose(channels, choice.channel, choice.first_by_default, name, "channel");

  for (const Catalogue::Acquisition& acquisition : catalogue.acquisitions) {
    const int64_t before = std::ssize(frames_);
    for (const Catalogue::Plane& plane : acquisition.planes) {
      if (plane.label.channel == channel && plane.label.position == position)
        frames_.push_back({plane.address, plane.file});
    }
    const int64_t found = std::ssize(frames_) - before;
    if (found > 0) info_.declared_frames += declared_frames(acquisition, position, found);
  }
  if (frames_.empty()) fail("{} has no frame of channel {} at position {}", name, channel + 1, position + 1);
  if (frames_.size() > kMaxFrames) fail("{} has {} frames; the limit is {}", name, frames_.size(), kMaxFrames);
  if (info_.declared_frames > std::ssize(frames_)) {
    warnings.add("{} was cut short: it holds {} whole frames of the {} that were announced or begun", name,
                 frames_.size(), info_.declared_frames);
  }
  info_.files = std::move(catalogue.files);
  info_.format = catalogue.format;
  info_.frames = static_cast<int>(frames_.size());
  info_.channels = static_cast<int>(channels.size());
  info_.positions = static_cast<int>(positions.size());
  info_.channel = channel + 1;
  info_.position = position + 1;
  info_.stated_pixel_size = catalogue.pixel_sizes[position];
  info_.has_slices_and_time = catalogue.has_slices_and_time;
  info_.warnings = warnings.lines();
}

Image Movie::read(FrameNumber frame, Rect part) const {
  const Frame& place = frames_.at(frame - 1);
  OpenFile open;
  if (const std::lock_guard lock(mutex_); !idle_.empty()) {
    open = std::move(idle_.back());
    idle_.pop_back();
  }
  try {
    if (!open.reader || open.file != place.file)
      open = {place.file, std::make_unique<TiffReader>(info_.files[place.file], info_.format)};
    Image image = open.reader->read(place.address, part);
    const std::lock_guard lock(mutex_);
    idle_.push_back(std::move(open));
    return image;
  } catch (const Error& error) {
    fail("frame {}: {}", frame, error.what());
  }
}

}  // namespace sparseloc
