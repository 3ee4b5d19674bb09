#include "run/accidents/twin_halves.h"

#include <fmt/format.h>

#include <array>
#include <set>

#include "core/filters.h"
#include "core/numeric.h"
#include "core/pairing.h"
#include "core/parallel.h"
#include "run/accidents/blinks.h"

namespace sparseloc {
namespace {

/// The clearest blinks between two frames, from the middle of each half.
using BlinksByHalf = std::array<std::vector<Point>, 2>;

BlinksByHalf sort_into_halves(const std::vector<Peak>& blinks, Point size, bool side_by_side) {
  constexpr size_t kMostInHalf = 40;
  const Point half = side_by_side ? Point{size.x / 2, size.y} : Point{size.y / 2, size.x};
  BlinksByHalf halves;
  for (const Peak& blink : blinks) {
    const Point at = side_by_side ? Point{blink.x, blink.y} : Point{blink.y, blink.x};
    std::vector<Point>& own = halves.at(at.x < half.x ? 0 : 1);
    if (own.size() < kMostInHalf) own.push_back({std::fmod(at.x, half.x) - half.x / 2, at.y - half.y / 2});
  }
  return halves;
}

/// For one shift between the halves.
struct Votes {
  std::array<double, 2> count{};            ///< Of blinks at the same time, and at different times.
  std::vector<std::pair<int, int>> places;  ///< Of the former.
};

/// Whether one shift, after the `mirror`, takes many blinks of the first half to one of the second at the same time.
/// Blinks at another time show what the structure alone would give.
bool blink_together(const std::vector<BlinksByHalf>& all, Point mirror, double side) {
  // The two light paths differ a little in scale and angle.
  const double cell = 1 + side / 128;
  const auto cell_of = [cell](Point p) {
    return std::pair(static_cast<int>(std::floor(p.x / cell)), static_cast<int>(std::floor(p.y / cell)));
  };
  const double farthest = side / 4;
  const int middle = static_cast<int>(farthest / cell) + 2;
  Grid<Votes> votes({2 * middle + 1, 2 * middle + 1});
  double chances = 0;
  for (size_t i = 0; i < all.size(); ++i) {
    chances += static_cast<double>(std::min(all[i][0].size(), all[i][1].size()));
    for (const size_t other : {0, 1}) {
      for (const Point from : all[i][0]) {
        for (const Point to : all[(i + other * all.size() / 2) % all.size()][1]) {
          const Point shift{to.x - mirror.x * from.x, to.y - mirror.y * from.y};
          if (square(shift.x) + square(shift.y) > square(farthest)) continue;
          const auto [x, y] = cell_of(shift);
          for (const int corner : {0, 1, 2, 3}) {
            Votes& own = votes(middle + x + corner % 2, middle + y + corner / 2);
            own.count.at(other) += 1;
            if (other == 0) own.places.push_back(cell_of(from));
          }
        }
      }
    }
  }
  return std::ranges::any_of(votes, [&](const Votes& own) {
    const auto [together, apart] = own.count;
    // Two noisy pixels, or two beads, also flicker together, but always in the same place.
    constexpr size_t kLeastPlaces = 10;
    return together - apart > std::max(0.15 * chances, 5 * std::sqrt(together + apart)) &&
           std::set(own.places.begin(), own.places.end()).size() >= kLeastPlaces;
  });
}

}  // namespace

std::optional<std::string> find_twin_halves(const FrameSource& movie) {
  constexpr size_t kPixelBudget = size_t{2} << 20;
  const Size size = movie.region.size();
  const int pairs =
      std::min(movie.frames / 2, static_cast<int>(std::clamp<size_t>(kPixelBudget / size.area(), 4, 100)));
  std::vector<std::vector<Peak>> blinks(pairs);
  parallel_for(pairs, [&](int64_t i) {
    // Lasting molecules need time to blink.
    const int span = movie.frames / pairs;
    const auto first = static_cast<FrameNumber>(1 + i * span);
    blinks[i] = find_blinks(spot_change(movie.read(first), movie.read(first + span / 2)));
  });
  const Point extent{static_cast<double>(size.width), static_cast<double>(size.height)};
  for (const bool side_by_side : {true, false}) {
    std::vector<BlinksByHalf> all;
    for (const std::vector<Peak>& some : blinks) {
      if (!some.empty()) all.push_back(sort_into_halves(some, extent, side_by_side));
    }
    for (const Point mirror : {Point{1, 1}, {-1, 1}, {1, -1}, {-1, -1}}) {
      if (!blink_together(all, mirror, side_by_side ? extent.x / 2 : extent.y / 2)) continue;
      return fmt::format(
          "the two halves of the frames show the same molecules, as a biplane or a spectral splitter does, so each "
          "gets two rows; halves are not fitted together: give --split {} and choose one with --channel",
          side_by_side ? "left-right" : "top-bottom");
    }
  }
  return std::nullopt;
}

}  // namespace sparseloc
