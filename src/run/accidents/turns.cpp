#include "run/accidents/turns.h"

#include <fmt/format.h>

#include <array>
#include <numeric>

#include "core/filters.h"
#include "core/frame_lists.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "run/accidents/blinks.h"

namespace sparseloc {
namespace {

double dot(const Image& a, const Image& b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }

Image minus(Image image, const Image& other) {
  add_scaled(image, other, -1);
  return image;
}

constexpr int kCells = 16;

/// Channels differ in where their molecules are.
Image light_in_cells(const Image& frame) {
  return sum_blocks(frame, divide_up(std::max(frame.width(), frame.height()), kCells));
}

/// Or else in their background, which the molecules would drown in a sum.
Image darkest_in_cells(const Image& frame) {
  constexpr int kWiderThanSpots = 8;
  const int side = std::max(divide_up(std::max(frame.width(), frame.height()), kCells), kWiderThanSpots);
  Image cells({divide_up(frame.width(), side), divide_up(frame.height(), side)}, INFINITY);
  for (int y = 0; y < frame.height(); ++y) {
    for (int x = 0; x < frame.width(); ++x)
      cells(x / side, y / side) = std::min(cells(x / side, y / side), frame(x, y));
  }
  return cells;
}

using BroadFeatures = Image (*)(const Image&);

/// Tells from each frame's broad features which channel it shows.
class TurnWatcher {
 public:
  /// For each turn, how its frames differ from the mean of all.
  using Looks = std::vector<Image>;

  TurnWatcher(const FrameSource& stored, int turns, BroadFeatures features)
      : stored_(stored), turns_(turns), features_(features) {}

  /// `frames` are whole cycles.
  Looks looks_in(FrameRange frames) const {
    Looks looks(turns_, Image(coarse(frames.first).size()));
    for (FrameNumber frame = frames.first; frame <= frames.last; ++frame)
      add_scaled(looks[(frame - 1) % turns_], coarse(frame));
    Image mean(looks.front().size());
    for (const Image& look : looks) add_scaled(mean, look, 1 / static_cast<float>(turns_));
    for (Image& look : looks) add_scaled(look, mean, -1);
    return looks;
  }

  /// By how many turns `now` is ahead of `known`; nothing unless that is clear.
  std::optional<int> lead_of(const Looks& now, const Looks& known) const {
    constexpr double kClear = 0.6;
    for (int lead = 0; lead < turns_; ++lead) {
      std::array<double, 3> sums{};
      for (int turn = 0; turn < turns_; ++turn) {
        const Image& other = known[(turn + lead) % turns_];
        sums = {sums[0] + dot(now[turn], other), sums[1] + dot(now[turn], now[turn]), sums[2] + dot(other, other)};
      }
      if (sums[0] > kClear * std::sqrt(sums[1] * sums[2])) return lead;
    }
    return std::nullopt;
  }

  /// The first of the frames from which they look `lead` turns ahead.
  FrameNumber first_ahead(FrameRange frames, const Looks& known, int lead) const {
    Image mean(known.front().size());
    for (FrameNumber frame = frames.first; frame <= frames.last; ++frame)
      add_scaled(mean, coarse(frame), 1 / static_cast<float>(frames.count()));
    std::pair<double, FrameNumber> best{0, frames.first};
    double in_turn = 0;
    for (FrameNumber frame = frames.first; frame < frames.last; ++frame) {
      in_turn +=
          dot(minus(coarse(frame), mean), minus(known[(frame - 1) % turns_], known[(frame - 1 + lead) % turns_]));
      best = std::max(best, {in_turn, frame + 1});
    }
    return best.second;
  }

 private:
  Image coarse(FrameNumber frame) const {
    Image pixels = stored_.read(frame);
    for (float& value : pixels) value = std::abs(value) < 1e15F ? value : 0;
    return features_(pixels);
  }

  const FrameSource& stored_;
  int turns_;
  BroadFeatures features_;
};

/// Nothing if the channels do not clearly differ in these features.
std::optional<std::vector<FrameRange>> find_slips(const FrameSource& stored, int turns, BroadFeatures features) {
  constexpr size_t kPixelBudget = size_t{256} << 20;
  constexpr int kCycles = 8;
  const int length = kCycles * turns;
  const int cycles = stored.frames / turns;
  const int count =
      std::min(stored.frames / length,
               static_cast<int>(std::clamp<size_t>(kPixelBudget / (length * stored.region.size().area()), 8, 4000)));
  if (count < 4) return std::nullopt;
  const auto window = [&](int64_t i) {
    const auto first = static_cast<FrameNumber>(1 + turns * (i * (cycles - kCycles) / (count - 1)));
    return FrameRange{first, first + length - 1};
  };
  const TurnWatcher watcher(stored, turns, features);
  std::vector<TurnWatcher::Looks> looks(count);
  parallel_for(count, [&](int i) { looks[i] = watcher.looks_in(window(i)); });
  // One bright molecule can sway a window, so a window counts only if a neighbour bears it out.
  const auto agree = [&](int i, int j) { return j >= 0 && j < count && watcher.lead_of(looks[i], looks[j]) == 0; };
  std::vector<FrameRange> slips;
  std::optional<int> known;
  int clear = 0;
  for (int i = 0; i < count; ++i) {
    if (!agree(i, i - 1) && !agree(i, i + 1)) continue;
    if (const int lead = known ? watcher.lead_of(looks[i], looks[*known]).value_or(0) : 0; lead > 0) {
      const FrameNumber frame = watcher.first_ahead({window(*known).first, window(i).last}, looks[*known], lead);
      slips.push_back({frame, frame});
    }
    known = i;
    ++clear;
  }
  return 2 * clear > count ? std::optional(slips) : std::nullopt;
}

}  // namespace

std::optional<std::string> find_dropped_frames(const FrameSource& stored, int turns) {
  std::optional<std::vector<FrameRange>> slips = find_slips(stored, turns, light_in_cells);
  if (!slips) slips = find_slips(stored, turns, darkest_in_cells);
  if (!slips || slips->empty()) return std::nullopt;
  return fmt::format(
      "the channels change their turns at frame {} of the file, so a frame was dropped there, and from frame {} of "
      "this channel on it shows another; localize the parts by themselves with --frames, each with the right --channel",
      describe_frames(*slips), divide_up(slips->front().first, turns));
}

std::optional<std::string> find_leak(const FrameSource& stored, int turns, int turn) {
  constexpr size_t kPixelBudget = size_t{4} << 20;
  constexpr size_t kBands = 3;
  constexpr double kHarmless = 0.05;
  const int cycles = stored.frames / turns - 3;
  const int looks =
      std::min(cycles, static_cast<int>(std::clamp<size_t>(kPixelBudget / stored.region.size().area(), 8, 150)));
  // A rolling shutter leaks more in some rows than in others.
  std::array<std::vector<double>, 2 * kBands> shares;
  for (int64_t look = 0; look < looks; ++look) {
    const auto frame = static_cast<FrameNumber>(1 + turn + turns * (1 + look * cycles / looks));
    const Image own = spot_change(stored.read(frame), stored.read(frame + turns));
    for (const int step : {-1, 1}) {
      const Image before = stored.read(frame + step);
      const Image after = stored.read(frame + step + turns);
      const Image other = spot_change(before, after);
      const Image lit = spot_change(Image(before.size()), before);
      for (const Peak& blink : find_blinks(other)) {
        const auto [x, y] = blink.pixel();
        // A bead shakes in both channels at once, but is there before and after.
        if (std::abs(own(x, y)) < blink.score && std::min(lit(x, y), lit(x, y) + other(x, y)) < blink.score)
          shares.at((step > 0 ? kBands : 0) + y * kBands / own.height()).push_back(own(x, y) / other(x, y));
      }
    }
  }
  double worst = 0;
  for (const std::vector<double>& band : shares) {
    const auto count = static_cast<double>(band.size());
    const auto above = static_cast<double>(std::ranges::count_if(band, [](double share) { return share > kHarmless; }));
    if (2 * above - count > 4 * std::sqrt(count)) worst = std::max(worst, quantile(band, 0.5));
  }
  if (worst == 0) return std::nullopt;
  return fmt::format(
      "up to {:.0f}% of another channel's light leaks into this one, so its molecules get rows here too; a rolling "
      "shutter does that when the lasers switch during the readout, and so does crosstalk; choose unharmed rows with "
      "--roi, or filter with --min-photons",
      100 * worst);
}

bool advances_evenly(const FrameSource& stack, int turns, int frames_per_step) {
  constexpr int kReach = 12;
  const int steps = stack.frames / frames_per_step;
  Image middle = stack.read(stack.frames / 2 + 1);
  fill_missing(middle);
  middle = blur(middle, 2);
  const auto top = static_cast<int>(std::ranges::max_element(middle) - middle.begin());
  const Rect bead =
      Rect{stack.region.x + top % middle.width(), stack.region.y + top / middle.width(), 1, 1}.grown(kReach).within(
          stack.region);
  std::vector<Image> planes;
  for (FrameNumber frame = 1; frame <= stack.frames; ++frame) planes.push_back(blur(stack.read_part(frame, bead), 1));
  // Different channels make a frame less like the next than like the one a cycle on.
  std::array<double, 2> distances{};
  for (int i = 0; i + turns < stack.frames; ++i) {
    const std::array changes{minus(planes[i + 1], planes[i]), minus(planes[i + turns], planes[i])};
    distances = {distances[0] + dot(changes[0], changes[0]), distances[1] + dot(changes[1], changes[1])};
  }
  // Channels that look alike make it wait for a cycle, and then move on, along the way that the planes around it do.
  const int span = turns * (1 + steps / (24 * turns));
  std::vector<double> advances(turns);
  for (int step = span; step + 1 + span < steps; ++step) {
    const auto plane = [&](int i) -> const Image& { return planes[i * frames_per_step]; };
    advances[step % turns] +=
        dot(minus(plane(step + 1), plane(step)), minus(plane(step + 1 + span), plane(step - span)));
  }
  return distances[0] < 1.1 * distances[1] && std::ranges::min(advances) > 0.4 * std::ranges::max(advances);
}

}  // namespace sparseloc
