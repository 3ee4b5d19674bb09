#include "io/movie/movie.h"

#include <cmath>
#include <set>
#include <utility>

#include "core/error.h"
#include "core/frame_lists.h"
#include "io/movie/plane_labels.h"

namespace sparseloc {
namespace {

/// The channels or the positions of a file, by the numbers from 1 that users give them.
using Numbered = std::map<int, int>;

/// A label counts from 0, unless it is a name or is beyond `most`, like a wavelength. Then all go by their order.
Numbered number_labels(const std::set<int>& labels, int most) {
  const bool are_numbers = *labels.begin() >= 0 && *labels.rbegin() < most;
  Numbered numbered;
  for (const int label : labels) numbered[are_numbers ? label + 1 : static_cast<int>(numbered.size()) + 1] = label;
  return numbered;
}

/// Each of the file's own makes `parts` of those that the user sees. Returns the user's number.
int choose(const Numbered& present, int parts, std::optional<int> wanted, bool first_by_default,
           const std::string& name, std::string_view noun) {
  const int first = (present.begin()->first - 1) * parts + 1;
  const int last = present.rbegin()->first * parts;
  if (wanted && !present.contains((*wanted - 1) / parts + 1)) {
    fail<UsageError>("{0} has no {1} {2}; choose one with --{1} {3}..{4}", name, noun, *wanted, first, last);
  }
  if (!wanted && last > first && !first_by_default) {
    fail<UsageError>("{0} has {2} {1}s; choose one with --{1} {3}..{4}", name, noun, present.size() * parts, first,
                     last);
  }
  return wanted.value_or(first);
}

int64_t declared_frames(const Catalogue::Acquisition& acquisition, int position, int64_t found) {
  const std::vector<int64_t>& declared = acquisition.declared_frames;
  const int64_t announced =
      declared.empty() ? 0 : declared[std::min<size_t>(std::max(position, 0), declared.size() - 1)];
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

Rect half_of(Size size, std::optional<Split> split, int half) {
  Rect part = Rect::covering(size);
  if (!split) return part;
  int& start = split == Split::left_right ? part.x : part.y;
  int& length = split == Split::left_right ? part.width : part.height;
  start = half * (length / 2);
  length = half == 1 ? length - length / 2 : length / 2;
  return part;
}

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
  select(make_catalogue(inputs, warnings), choice, inputs.front().string(), warnings);
}

Movie::Movie(const FramesInMemory& frames, MovieChoice choice) : read_memory_(frames.read) {
  Catalogue catalogue;
  catalogue.format = frames.format;
  std::vector<Catalogue::Plane>& planes = catalogue.acquisitions.emplace_back().planes;
  for (int index = 0; index < frames.frames; ++index)
    planes.push_back({{static_cast<uint64_t>(index)}, {.time = index}});
  Warnings warnings;
  select(std::move(catalogue), choice, "the array", warnings);
}

void Movie::select(Catalogue catalogue, MovieChoice choice, const std::string& name, Warnings& warnings) {
  std::set<int> labelled;
  for (const Catalogue::Acquisition& acquisition : catalogue.acquisitions) {
    for (const Catalogue::Plane& plane : acquisition.planes) labelled.insert(plane.label.channel);
  }
  if (!choice.channel || choice.split || choice.alternate > 1) take_channels_as_time(catalogue, name, warnings);
  std::set<int> channels;
  std::set<int> positions;
  for (const Catalogue::Acquisition& acquisition : catalogue.acquisitions) {
    for (const Catalogue::Plane& plane : acquisition.planes) {
      channels.insert(plane.label.channel);
      positions.insert(plane.label.position);
    }
  }
  if (channels.empty()) fail("the metadata of {} describes none of its pages; save it again as a plain TIFF", name);
  constexpr int kMostChannelNumber = 100;
  const int halves = choice.split ? 2 : 1;
  const int parts = halves * choice.alternate;
  const Numbered own_channels = number_labels(channels, kMostChannelNumber);
  const Numbered own_positions = number_labels(positions, NameNumbers::kFirstNamed);
  info_.position = choose(own_positions, 1, choice.position, choice.first_by_default, name, "position");
  info_.channel = choose(own_channels, parts, choice.channel, choice.first_by_default, name, "channel");
  info_.stored_channel = (info_.channel - 1) / parts + 1;
  info_.stored_channels = static_cast<int>(channels.size());
  info_.turn = (info_.channel - 1) % parts / halves;
  info_.half = (info_.channel - 1) % halves;
  info_.part = half_of(catalogue.format.size, choice.split, info_.half);
  if (half_of(catalogue.format.size, choice.split, 0).size().area() == 0)
    fail<UsageError>("the frames of {} are too small for --split", name);
  const int position = own_positions.at(info_.position);
  take_frames(catalogue, own_channels.at(info_.stored_channel), position, info_.turn, choice.alternate);
  if (frames_.empty()) fail("{} has no frame of channel {} at position {}", name, info_.channel, info_.position);
  if (info_.slices > 1 && std::ssize(frames_) > info_.slices && !choice.is_z_stack)
    warnings.add("the movie has both slices and time points; each slice is taken as a frame");
  for (const auto& [number, label] : own_channels) {
    if (own_channels.rbegin()->first != own_channels.rbegin()->second + 1)
      info_.channel_names.push_back(catalogue.channel_names[label]);
  }
  if (frames_.size() > kMaxFrames) fail("{} has {} frames; the limit is {}", name, frames_.size(), kMaxFrames);
  if (info_.declared_frames > std::ssize(frames_)) {
    warnings.add("{} was cut short: it holds {} whole frames of the {} that were announced or begun", name,
                 frames_.size(), info_.declared_frames);
  }
  if (!info_.missing_frames.empty())
    warnings.add("{} lacks frames {}; they give no rows, and the others keep their numbers", name,
                 describe_frames(info_.missing_frames));
  info_.files = std::move(catalogue.files);
  info_.format = catalogue.format;
  info_.frames = static_cast<int>(frames_.size());
  info_.channels = static_cast<int>(channels.size()) * parts;
  info_.positions = static_cast<int>(positions.size());
  info_.stated_pixel_size = catalogue.pixel_sizes[position];
  info_.z_step_nm = catalogue.z_step_nm;
  // A time point is then several frames, which need not be evenly spaced.
  const bool is_folded = info_.slices > 1 || channels.size() < labelled.size();
  if (const double time = catalogue.frame_time_ms.value_or(0) * choice.alternate;
      time >= 1e-3 && time <= 1e7 && !is_folded)
    info_.frame_time_ms = time;
  info_.warnings = warnings.lines();
}

void Movie::take_frames(const Catalogue& catalogue, int channel, int position, int turn, int turns) {
  const auto own_share = [&](int64_t frames) { return (frames + turns - 1 - turn) / turns; };
  std::set<int> slices;
  int64_t seen = 0;
  int64_t declared = 0;
  for (const Catalogue::Acquisition& acquisition : catalogue.acquisitions) {
    const int64_t before = seen;
    for (const Catalogue::Plane& plane : acquisition.planes) {
      if (plane.label.channel != channel || plane.label.position != position || seen++ % turns != turn) continue;
      frames_.push_back({plane.address, plane.file, plane.label.slice});
      slices.insert(plane.label.slice);
      if (plane.address.kind == PlaneAddress::Kind::missing)
        append_frame(static_cast<FrameNumber>(frames_.size()), info_.missing_frames);
    }
    if (seen > before) declared += declared_frames(acquisition, position, seen - before);
  }
  info_.declared_frames = own_share(declared);
  info_.slices = static_cast<int>(slices.size());
}

Image Movie::read(FrameNumber frame, Rect part) const {
  const Frame& place = frames_.at(frame - 1);
  if (read_memory_) return read_memory_(static_cast<int>(place.address.offset), part);
  if (place.address.kind == PlaneAddress::Kind::missing) return Image(part.size(), NAN);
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
