#include "io/movie/alternation.h"

#include "core/error.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

constexpr int kLongestCycle = 6;

/// The mean absolute difference, which a few bright molecules sway less than squares would.
double distance_between(const Image& a, const Image& b) {
  double sum = 0;
  for (size_t i = 0; i < a.area(); ++i) sum += std::isfinite(a[i] - b[i]) ? std::abs(a[i] - b[i]) : 0;
  return sum / static_cast<double>(a.area());
}

/// Whether the frames at some place in the cycle differ more from those that follow them than among themselves.
bool has_cycle(std::span<const Image> frames, int cycle) {
  const int count = static_cast<int>(frames.size()) - cycle;
  if (count < std::max(cycle + 2, 6)) return false;
  std::vector<double> ratios;
  for (int phase = 0; phase < cycle; ++phase) {
    // A molecule blinks at random, so only a scene is in every frame of one phase and in none of the next.
    std::array<Image, 4> means;
    means.fill(Image(frames[0].size()));
    const int turns = ((static_cast<int>(frames.size()) - phase - 2) / cycle + 1) / 2 * 2;
    for (int turn = 0; turn < turns; ++turn) {
      for (const int next : {0, 1}) add_scaled(means.at(2 * next + turn % 2), frames[phase + turn * cycle + next]);
    }
    const double between = distance_between(means[0], means[2]) + distance_between(means[1], means[3]);
    const double within = distance_between(means[0], means[1]) + distance_between(means[2], means[3]);
    ratios.push_back(between > 0 ? between / std::max(within, 1e-30) : 0);
  }
  // Short movies, and tiny frames, need a clearer sign.
  const double chance = 3 / std::sqrt(static_cast<double>(frames[0].area())) + 1.0 * cycle / count;
  return quantile(ratios, 1.0) > 1.2 + chance;
}

std::optional<int> cycle_in(const Movie& movie, FrameNumber first, int count) {
  const MovieInfo& info = movie.info();
  // Binning lifts a scene out of the noise.
  const int binning = std::max(std::min(info.format.size.width, info.format.size.height) / 64, 2);
  std::vector<Image> frames(count >= 8 ? count : 0);
  try {
    parallel_for(static_cast<int>(frames.size()), [&](int i) {
      frames[i] = sum_blocks(movie.read(first + i), binning);
      // A laser that lights some frames evenly makes no other scene.
      add_scaled(frames[i], Image(frames[i].size(), rough_median(frames[i])), -1);
    });
  } catch (const Error&) {
    // A damaged frame is reported by whatever needs it.
    return std::nullopt;
  }
  for (int cycle = 2; cycle <= kLongestCycle; ++cycle) {
    // A few bright molecules can make a cycle by chance, but not in both halves.
    const std::span all(frames);
    const auto recurs = [&](std::span<const Image> half) {
      return std::ssize(half) < 8 * cycle || has_cycle(half, cycle);
    };
    if (has_cycle(all, cycle) && recurs(all.first(all.size() / 2)) && recurs(all.last(all.size() / 2))) return cycle;
  }
  return std::nullopt;
}

}  // namespace

std::optional<int> find_alternation(const Movie& movie) {
  constexpr size_t kPixelBudget = size_t{16} << 20;
  const MovieInfo& info = movie.info();
  const int count =
      std::min(info.frames, static_cast<int>(std::clamp<size_t>(kPixelBudget / info.format.size.area(), 12, 120)));
  // A dropped frame hides the cycle in the stretch that it falls in.
  const FrameNumber middle = info.frames / 2;
  if (middle < count) return cycle_in(movie, (info.frames - count) / 2 + 1, count);
  const std::optional<int> cycle = cycle_in(movie, middle + 1, count);
  return cycle ? cycle : cycle_in(movie, middle + 1 - count, count);
}

std::string describe_alternation(int cycle) {
  return fmt::format(
      "the frames alternate between different scenes, in a cycle of {0}, so channels or positions are probably "
      "interleaved; give --alternate {0}, and choose one with --channel",
      cycle);
}

}  // namespace sparseloc
