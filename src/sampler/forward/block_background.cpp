#include "sampler/forward/block_background.h"

#include <numeric>
#include <utility>

#include "core/filters.h"
#include "core/wide.h"
#include "model/scene/background.h"

namespace sparseloc {
namespace {

/// Defocused molecules look much like bumps of background, so the background gets only what is clearly beyond noise.
constexpr double kBackgroundAllowance = 1.5;

/// Over each cell: the sum of the weights, and of weight * residual.
SPARSELOC_WIDE void sum_cells(const PaddedImage& residual, const PaddedImage& weight, int side, Image& sums,
                              Image& weights) {
  const Size size = residual.size();
  // The weights are zero beyond the frame, so whole blocks can be taken.
  const int length = round_up(size.width, kBlock);
  AlignedVector<float> lines(2 * static_cast<size_t>(round_up(size.width + side, kBlock)));
  float* __restrict line_sums = lines.data();
  float* __restrict line_weights = &lines[lines.size() / 2];
  for (int row = 0; row < sums.height(); ++row) {
    for (int y = row * side; y < std::min((row + 1) * side, size.height); ++y) {
      const float* r = residual.at(0, y);
      const float* w = weight.at(0, y);
      const bool goes_on = y > row * side;
      SPARSELOC_INDEPENDENT
      for (int x = 0; x < length; ++x) {
        line_sums[x] = (goes_on ? line_sums[x] : 0) + w[x] * r[x];
        line_weights[x] = (goes_on ? line_weights[x] : 0) + w[x];
      }
    }
    sum_runs(line_sums, side, sums.row(row), sums.width());
    sum_runs(line_weights, side, weights.row(row), sums.width());
  }
}

SPARSELOC_WIDE void take_off(const Enlargement& surface, PaddedImage& residual) {
  const Size size = residual.size();
  for (int y = 0; y < size.height; ++y) {
    const Enlargement::Row more = surface.row(y);
    float* __restrict rest = residual.at(0, y);
    residual.prefetch_row(y + PaddedImage::kRowsAhead);
    for (int x = 0; x < size.width; ++x) rest[x] -= more[x];
  }
}

/// The most of a map that a frame has the light for, up to all of it. With the laser off, that is nothing.
float most_of_map(const Image& frame, const Image& map, int side) {
  const auto above_darkest = [side](const Image& image) {
    const Image cells = cell_means(image, side);
    return std::accumulate(cells.begin(), cells.end(), 0.0) / static_cast<double>(cells.area()) -
           std::ranges::min(cells);
  };
  return static_cast<float>(std::min(above_darkest(frame) / (above_darkest(map) + 1e-30), 1.0));
}

}  // namespace

FrameBackground::FrameBackground(const FrameData& frame, const TrackModel& model, BlockKind kind)
    : size_(frame.pixels.size()), side_(surface_cell_side(model.psf.sigma())) {
  if (model.fixed_background) {
    levels_ = Image({1, 1}, static_cast<float>(*model.fixed_background));
  } else {
    map_ = frame.map;
    const double sigma = model.psf.sigma();
    const auto levels_under = [&](const Image& image, const Image& taken_off = {}) {
      return kind == BlockKind::sparse ? usual_levels(image, side_)
                                       : cell_means(lower_envelope(image, model.noise, sigma, taken_off), side_);
    };
    if (map_) {
      Image rest = without_beads(frame);
      const float share = most_of_map(rest, map_->levels(), side_);
      Image scaled(size_);
      add_scaled(scaled, map_->levels(), share);
      add_scaled(rest, scaled, -1);
      factors_ = map_->fit_beneath(rest, surface_through(levels_under(rest, scaled), size_, side_), model.noise);
      map_->add_to(scaled, 0, factors_);
      map_->add_to(rest, 0, {-factors_[0], -factors_[1], -factors_[2]});
      factors_[0] += share - 1;
      levels_ = levels_under(rest, scaled);
      detail_ = Image(size_);
      map_->add_to(detail_, 1, factors_);
    } else {
      levels_ = frame.beads.empty() && frame.extra_variance.empty() ? levels_under(frame.pixels)
                                                                    : levels_under(without_beads(frame));
    }
    sums_ = weights_ = Image(levels_.size());
  }
  nodes_ = nodes_for(levels_);
  add_detail(frame.beads);
}

FrameBackground::Rows::Rows(const FrameBackground& background)
    : detail_(background.detail_),
      surface_(background.nodes_, background.size_, background.side_),
      line_(background.size_.width) {}

SPARSELOC_WIDE const float* FrameBackground::Rows::at(int y) {
  const auto width = static_cast<int>(line_.size());
  const Enlargement::Row surface = surface_.row(y);
  float* __restrict level = line_.data();
  if (detail_.empty()) {
    for (int x = 0; x < width; ++x) level[x] = surface[x];
  } else {
    const float* detail = detail_.row(y);
    for (int x = 0; x < width; ++x) level[x] = surface[x] + detail[x];
  }
  return line_.data();
}

Image FrameBackground::image() const {
  Image whole = Enlargement(nodes_, size_, side_).image();
  add_scaled(whole, detail_);
  return whole;
}

float FrameBackground::at(Pixel pixel) const {
  return Enlargement::at(nodes_, side_, pixel) + (detail_.empty() ? 0 : detail_(pixel.x, pixel.y));
}

Image FrameBackground::beyond_map() const {
  Image rest = surface_through(levels_, size_, side_);
  if (map_) map_->add_to(rest, 0, factors_);
  return rest;
}

void FrameBackground::set_map(std::shared_ptr<const BackgroundMap> map) {
  Image change(size_);
  if (map_) map_->add_to(change, -1, {-factors_[0], -factors_[1], -factors_[2]});
  map_ = std::move(map);
  if (map_) map_->add_to(change, 1, factors_);
  // Maps count from their darkest place, so the surface has to give way by as much as the new one is higher.
  const auto rise =
      static_cast<float>(std::accumulate(change.begin(), change.end(), 0.0) / static_cast<double>(change.area()));
  for (float& level : levels_) level -= rise;
  nodes_ = nodes_for(levels_);
  add_detail(change);
}

void FrameBackground::add_detail(const Image& change) {
  if (detail_.empty()) {
    detail_ = change;
  } else {
    add_scaled(detail_, change);
  }
}

SPARSELOC_WIDE void FrameBackground::add(const Image& change, PaddedImage& residual) {
  add_detail(change);
  for (int y = 0; y < size_.height; ++y)
    std::transform(residual.at(0, y), residual.at(size_.width, y), change.row(y), residual.at(0, y), std::minus<>());
}

/// Each line's shift is its weighted mean, shrunk by the share of it that noise would explain.
void FrameBackground::fit_bands(PaddedImage& residual, const PaddedImage& weight, float temper,
                                const Banding& banding) {
  for (const bool by_row : {true, false}) {
    const double variance = by_row ? banding.rows : banding.columns;
    if (variance == 0) continue;
    std::vector<float>& shifts = by_row ? row_shifts_ : column_shifts_;
    shifts.resize(by_row ? size_.height : size_.width);
    const auto stiffness = static_cast<float>(temper / variance);
    std::vector<float> steps(shifts.size());
    std::vector<float> weights(shifts.size(), stiffness);
    for (int y = 0; y < size_.height; ++y) {
      for (int x = 0; x < size_.width; ++x) {
        steps[by_row ? y : x] += *weight.at(x, y) * *residual.at(x, y);
        weights[by_row ? y : x] += *weight.at(x, y);
      }
    }
    for (size_t i = 0; i < shifts.size(); ++i) shifts[i] += steps[i] = (steps[i] - stiffness * shifts[i]) / weights[i];
    Image change(size_);
    for (int y = 0; y < size_.height; ++y) {
      for (int x = 0; x < size_.width; ++x) change(x, y) = steps[by_row ? y : x];
    }
    add(change, residual);
  }
}

void FrameBackground::measure(PaddedImage& residual, const PaddedImage& weight, float temper, const Banding& banding) {
  fit_bands(residual, weight, temper, banding);
  if (map_) {
    BackgroundMap::Factors step = map_->refit(factors_, residual.at(0, 0), weight.at(0, 0), residual.stride());
    const BackgroundMap::Factors before = std::exchange(factors_, step);
    for (size_t i = 0; i < step.size(); ++i) step[i] -= before[i];
    Image change(size_);
    map_->add_to(change, 0, step);
    add(change, residual);
  }
  sum_cells(residual, weight, side_, sums_, weights_);
  for (size_t i = 0; i < sums_.area(); ++i) {
    weights_[i] /= temper;
    sums_[i] = sums_[i] / temper + weights_[i] * levels_[i];
  }
}

std::vector<std::vector<int>> FrameBackground::alike_among(std::span<const FrameBackground* const> frames) {
  constexpr float kUnlike = 3;
  std::vector<std::pair<float, int>> by_weight;
  by_weight.reserve(frames.size());
  for (int i = 0; i < std::ssize(frames); ++i)
    by_weight.emplace_back(std::reduce(frames[i]->weights_.begin(), frames[i]->weights_.end(), 0.0F), i);
  std::ranges::sort(by_weight);
  std::vector<std::vector<int>> groups(1);
  float before = 0;
  for (const auto& [weight, index] : by_weight) {
    if (before > 0 && weight > kUnlike * before) groups.emplace_back();
    groups.back().push_back(index);
    before = weight;
  }
  return groups;
}

SmoothLevels FrameBackground::shared_levels(std::span<const FrameBackground* const> frames) {
  Image sums(frames.front()->sums_.size());
  Image weights(sums.size());
  for (const FrameBackground* frame : frames) {
    add_scaled(sums, frame->sums_);
    add_scaled(weights, frame->weights_);
  }
  return smooth_levels(std::move(sums), std::move(weights), kBackgroundAllowance);
}

void FrameBackground::fit_surface(const Image& shared, bool has_own, PaddedImage& residual) {
  Image levels = shared;
  if (has_own) {
    for (size_t i = 0; i < sums_.area(); ++i) sums_[i] -= weights_[i] * shared[i];
    add_scaled(levels, smooth_levels(sums_, weights_, kBackgroundAllowance).levels);
  }
  levels_ = std::move(levels);
  const Image before = std::exchange(nodes_, nodes_for(levels_));
  Image step = nodes_;
  add_scaled(step, before, -1);
  take_off({step, size_, side_}, residual);
}

}  // namespace sparseloc
