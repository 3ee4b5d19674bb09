#include "sampler/forward/block_fit.h"

#include <numeric>
#include <string_view>
#include <utility>

#include "core/filters.h"
#include "core/numeric.h"
#include "core/wide.h"
#include "simd/symmetric_filter.h"

namespace sparseloc {
namespace {

/// Pixels that are left out still enter the blurs that find the background, so they are made to follow what is known.
void fill_in_the_scenery(FrameData& data) {
  if (!data.map && data.beads.empty()) return fill_missing(data.pixels);
  Image known = data.map ? data.map->levels() : Image(data.pixels.size());
  add_scaled(known, data.beads);
  Image rest = data.pixels;
  add_scaled(rest, known, -1);
  fill_missing(rest);
  for (size_t i = 0; i < rest.area(); ++i)
    data.pixels[i] = std::isnan(data.pixels[i]) ? rest[i] + known[i] : data.pixels[i];
}

SPARSELOC_WIDE void whiten_row(const PaddedImage& residuals, const PaddedImage& weights, int y, float* __restrict row) {
  const float* residual = residuals.at(0, y);
  const float* weight = weights.at(0, y);
  for (int x = 0, width = residuals.size().width; x < width; ++x) row[x] = residual[x] * std::sqrt(weight[x]);
}

void add_patch(const PsfPatch& patch, float light, PaddedImage& image) {
  kernels().add_patch(patch.row(0), patch.side(), light, image.at(patch.corner.x, patch.corner.y), image.stride());
}

}  // namespace

BlockFit::BlockFit(const TrackModel& model, std::vector<FrameData> frames, BlockKind kind)
    : model_(model), kind_(kind) {
  const Size size = frames.front().pixels.size();
  const float overhang = (model.psf.has_depth() ? 2.5F : 1.5F) * model.psf.sigma() + model.psf.lobe_distance() / 4;
  domain_ = {-overhang, -overhang, static_cast<float>(size.width) + overhang,
             static_cast<float>(size.height) + overhang};
  margin_ = needed_margin();
  frames_.reserve(frames.size());
  for (FrameData& data : frames) {
    Grid<char> used = known_pixels(data.pixels);
    const bool has_gaps = std::string_view(used.row(0), used.area()).find('\0') != std::string_view::npos;
    if (has_gaps) fill_in_the_scenery(data);
    FrameBackground background(data, model, kind);
    data.beads = {};
    frames_.push_back({std::move(data), std::move(used), has_gaps, std::move(background),
                       PaddedImage::unset(size, margin_), PaddedImage::unset(size, margin_)});
    draw(static_cast<int>(frames_.size()) - 1, {}, {}, 1);
  }
  find_origins();
}

void BlockFit::find_origins() {
  residuals_.clear();
  weights_.clear();
  for (Frame& frame : frames_) {
    residuals_.push_back(frame.residual.at(0, 0));
    weights_.push_back(frame.weight.at(0, 0));
  }
  stride_ = frames_.front().residual.stride();
}

int BlockFit::needed_margin() const {
  return std::max(model_.psf.tails().side() / 2, model_.psf.core().side()) + static_cast<int>(-domain_.left) + 2;
}

void BlockFit::make_room() {
  if (needed_margin() <= margin_) return;
  margin_ = needed_margin();
  for (Frame& frame : frames_) {
    for (PaddedImage* image : {&frame.residual, &frame.weight}) *image = {image->interior(), margin_};
  }
  find_origins();
}

void BlockFit::update(std::span<const Track> tracks, const Allowance& allowance, float temper) {
  if (model_.fixed_background) return draw_all(tracks, allowance, temper, {});
  std::vector<const FrameBackground*> backgrounds;
  draw_all(tracks, allowance, temper, [&](Frame& frame) {
    frame.background.measure(frame.residual, frame.weight, temper, model_.banding);
    backgrounds.push_back(&frame.background);
  });
  surface_freedom_ = 0;
  for (const std::vector<int>& group : FrameBackground::alike_among(backgrounds)) {
    std::vector<const FrameBackground*> alike(group.size());
    std::ranges::transform(group, alike.begin(), [&](int index) { return backgrounds[index]; });
    const SmoothLevels shared = FrameBackground::shared_levels(alike);
    surface_freedom_ += shared.freedom;
    for (const int index : group)
      frames_[index].background.fit_surface(shared.levels, group.size() > 1, frames_[index].residual);
  }
}

void BlockFit::draw_all(std::span<const Track> tracks, const Allowance& allowance, float temper,
                        const std::function<void(Frame&)>& after_each) {
  const DepthPsf& psf = model_.psf;
  std::vector<const Track*> by_start;
  for (const Track& track : tracks) by_start.push_back(&track);
  std::ranges::stable_sort(by_start, {}, [](const Track* track) { return track->frames.first; });
  auto next = by_start.begin();
  // Those beyond `count` are kept for their memory.
  std::vector<Lit> lit;
  size_t count = 0;
  std::vector<const Lit*> from_top;
  // One frame at a time, so that it stays in the cache.
  for (int index = 0; index < frames(); ++index) {
    for (size_t i = count; i-- > 0;) {
      if (lit[i].track->frames.last < index) std::swap(lit[i], lit[--count]);
    }
    for (; next != by_start.end() && (*next)->frames.first == index; ++next) {
      if (count == lit.size()) lit.emplace_back();
      Lit& one = lit[count++];
      one.track = *next;
      psf.core().draw(one.track->place, one.core);
      // Only the core keeps a track's light in check. Where that is hidden, tails could grow without bound.
      one.has_tails = !psf.tails().empty() && is_in_view(*one.track, one.core);
      if (one.has_tails) psf.tails().draw(one.track->place, one.tails);
    }
    from_top.resize(count);
    std::iota(from_top.begin(), from_top.end(), lit.data());
    std::ranges::stable_sort(from_top, {}, [](const Lit* one) { return one->core.corner.y; });
    draw(index, from_top, allowance, temper);
    if (after_each) after_each(frames_[index]);
  }
}

/// The residual first gathers the light, and the weights the variance of its lasting error. That goes on only a little
/// ahead of the rows that are finished, so each row passes through the cache once.
void BlockFit::draw(int index, std::span<const Lit* const> lit, const Allowance& allowance, float temper) {
  Frame& frame = frames_[index];
  const auto [width, height] = size();
  const int half = model_.psf.core().side() / 2;
  FrameBackground::Rows backgrounds(frame.background);
  auto next = lit.begin();
  for (int ahead = 0, y = -2 * margin_; y < height; ++y, ++ahead) {
    frame.residual.prefetch_row(ahead + PaddedImage::kRowsAhead);
    frame.weight.prefetch_row(ahead + PaddedImage::kRowsAhead);
    if (const int soon = y + PaddedImage::kRowsAhead; soon >= 0 && soon < height)
      sparseloc::prefetch(frame.data.pixels.row(soon), width);
    if (ahead < height) {
      std::fill_n(frame.residual.at(0, ahead), width, 0.0F);
      std::fill_n(frame.weight.at(0, ahead), width, 0.0F);
    }
    for (; next != lit.end() && (*next)->core.corner.y + half <= y + margin_; ++next)
      add_light(**next, index, allowance);
    if (y >= 0) settle_row(frame, y, backgrounds.at(y), static_cast<float>(allowance.shape_error), temper);
  }
}

void BlockFit::add_light(const Lit& lit, int index, const Allowance& allowance) {
  Frame& frame = frames_[index];
  const auto& [track, core, tails, has_tails] = lit;
  const float light = track->light[index];
  const Place place = track->place;
  if (const Point drift = drift_at(static_cast<float>(index)); drift.x != 0 || drift.y != 0) {
    model_.psf.core().draw({place.x + static_cast<float>(drift.x), place.y + static_cast<float>(drift.y), place.z},
                           moved_);
    add_patch(moved_, light, frame.residual);
  } else {
    add_patch(core, light, frame.residual);
  }
  if (has_tails) add_patch(tails, light, frame.residual);
  if (allowance.lasting_error == 0) return;
  // The same error in n frames weighs as much as n times its variance in each.
  const float length = std::max(static_cast<float>(track->frames.length()), allowance.usual_length);
  const float variance = std::min(length * static_cast<float>(square(allowance.lasting_error)), square(kMostError)) *
                         square(light) * model_.psf.at(place.z).peak;
  add_patch(core, variance, frame.weight);
  if (has_tails) add_patch(tails, variance, frame.weight);
  const PsfPatch& widest = has_tails ? tails : core;
  frame.weight.clear_overhang({widest.corner.x, widest.corner.y, widest.side(), widest.side()});
}

double BlockFit::follow_drift(std::span<Track> tracks) {
  constexpr int kLeastLength = 4;
  const PatchTable& core = model_.psf.core();
  PsfPatch patch;
  AlignedVector<float> pull(static_cast<size_t>(square(core.side())));
  std::vector<BlockDrift::Hint> hints;
  std::vector<const Track*> long_ones;
  for (const Track& track : tracks) {
    if (track.frames.length() >= kLeastLength && shows_centre_of(track)) long_ones.push_back(&track);
  }
  for (size_t i = 0; i < long_ones.size(); ++i) {
    if (kind_ == BlockKind::sparse && i + 1 < long_ones.size())
      prefetch(long_ones[i + 1]->place, long_ones[i + 1]->frames);
    const Track& track = *long_ones[i];
    const TableCell cell = core.cell(track.place, patch);
    kernels().blend_patch(cell, patch.side(), patch.row(0));
    const float middle = static_cast<float>(track.frames.first + track.frames.last) / 2;
    const float sharpness = model_.psf.at(track.place.z).to_shift *
                            kernels().project_patch(patch.row(0), window(static_cast<int>(middle), patch)).on_itself;
    double information = 0;
    FrameValues levers{};
    FrameValues unused{};
    for (int frame = track.frames.first; frame <= track.frames.last; ++frame) {
      const float lever = levers[frame] = track.light[frame] * (static_cast<float>(frame) - middle);
      // A spot's flanks, which show its place, are less noisy than its top.
      information += 1.5 * square(lever) * sharpness;
    }
    const PatchSlopes slopes = kernels().pull_on_track(cell, patch.row(0), &levers[track.frames.first],
                                                       windows(track.frames, patch), unused.data(), pull.data());
    const auto phases = static_cast<double>(core.phases());
    hints.push_back({time_of(middle), {phases * slopes.by_right, phases * slopes.by_down}, information});
  }
  const BlockDrift before = std::exchange(drift_, drift_.improved(hints));
  for (Track& track : tracks) {
    const double time = time_of(static_cast<float>(track.frames.first + track.frames.last) / 2);
    const auto move = [&](float& at, double Point::*axis, float low, float high) {
      at = std::clamp(at - static_cast<float>(drift_.at(time).*axis - before.at(time).*axis), low,
                      std::nextafter(high, low));
    };
    move(track.place.x, &Point::x, domain_.left, domain_.right);
    move(track.place.y, &Point::y, domain_.top, domain_.bottom);
  }
  double most = 0;
  for (const BlockDrift::Hint& hint : hints) {
    const Point now = drift_.velocity_at(hint.time);
    const Point was = before.velocity_at(hint.time);
    most = std::max(most, (square(now.x - was.x) + square(now.y - was.y)) * hint.information);
  }
  return most;
}

bool BlockFit::shows_centre_of(const Track& track) const {
  const Pixel centre{static_cast<int>(std::floor(track.place.x)), static_cast<int>(std::floor(track.place.y))};
  return Rect::covering(size()).contains(centre) &&
         std::all_of(frames_.begin() + track.frames.first, frames_.begin() + track.frames.last + 1,
                     [&](const Frame& frame) { return !frame.has_gaps || frame.used(centre.x, centre.y) != 0; });
}

bool BlockFit::is_in_view(const Track& track, const PsfPatch& core) const {
  constexpr float kLeastShare = 0.2F;
  if (shows_centre_of(track)) return true;
  const Rect lit = Rect{core.corner.x, core.corner.y, core.side(), core.side()}.clipped_to(size());
  for (int frame = track.frames.first; frame <= track.frames.last; ++frame) {
    float share = 0;
    for (int y = lit.y; y < lit.bottom(); ++y) {
      for (int x = lit.x; x < lit.right(); ++x)
        share += static_cast<float>(frames_[frame].used(x, y)) * core.row(y - core.corner.y)[x - core.corner.x];
    }
    if (share < kLeastShare) return false;
  }
  return true;
}

SPARSELOC_WIDE void BlockFit::settle_row(Frame& frame, int y, const float* background, float shape_error,
                                         float temper) const {
  const NoiseModel noise = model_.noise;
  const int width = frame.used.width();
  const float* pixels = frame.data.pixels.row(y);
  float* __restrict residual = frame.residual.at(0, y);
  float* __restrict weight = frame.weight.at(0, y);
  const auto settle = [&](auto extra_variance) {
    SPARSELOC_INDEPENDENT
    for (int x = 0; x < width; ++x) {
      const float light = residual[x];
      const float level = background[x] + light;
      residual[x] = pixels[x] - level;
      weight[x] =
          temper / (noise.variance(level) + extra_variance(x) + std::abs(weight[x]) + square(shape_error * light));
    }
  };
  if (frame.data.extra_variance.empty()) {
    settle([](int) { return 0.0F; });
  } else {
    settle([extra = frame.data.extra_variance.row(y)](int x) { return extra[x]; });
  }
  if (!frame.has_gaps) return;
  const char* used = frame.used.row(y);
  for (int x = 0; x < width; ++x) weight[x] *= static_cast<float>(used[x]);
}

void BlockFit::prefetch(Place place, FrameSpan frames) const {
  // By then, the first ones would be gone again.
  constexpr int kMostFrames = 10;
  const int side = model_.psf.core().side();
  const ptrdiff_t corner = (std::lrint(place.y) - side / 2) * stride_ + std::lrint(place.x) - side / 2;
  const int last = std::min({frames.last, frames.first + kMostFrames, this->frames() - 1});
  for (int frame = std::max(frames.first, 0); frame <= last; ++frame) {
    for (ptrdiff_t at = corner; at < corner + side * stride_; at += stride_) {
      sparseloc::prefetch(residuals_[frame] + at, side + 1);
      sparseloc::prefetch(weights_[frame] + at, side + 1);
    }
  }
}

float BlockFit::overlap(int frame, const PsfPatch& a, const PsfPatch& b) {
  const Pixel shift{a.corner.x - b.corner.x, a.corner.y - b.corner.y};
  return kernels().overlap_patches(a.row(0), b.row(0), shift, window(frame, a));
}

float BlockFit::background_at(int frame, float x, float y) const {
  return frames_[frame].background.at(
      {std::clamp(static_cast<int>(x), 0, size().width - 1), std::clamp(static_cast<int>(y), 0, size().height - 1)});
}

float BlockFit::noise_of(const Track& track) const {
  const auto [x, y, z] = track.place;
  return model_.light_noise(background_at(track.frames.first, x, y)) * model_.psf.width(z) / model_.psf.sigma();
}

float BlockFit::significance(int frame, Place place, float light) {
  PsfPatch& patch = spare_[0];
  model_.psf.core().draw(place, patch);
  return light * std::sqrt(kernels().project_patch(patch.row(0), window(frame, patch)).on_itself);
}

Point BlockFit::pull_on(int frame, Place place, float light) {
  constexpr float kStep = 0.25F;
  PsfPatch& ahead = spare_[0];
  PsfPatch& behind = spare_[1];
  const auto along = [&](float right, float down) {
    model_.psf.core().draw({place.x + right, place.y + down, place.z}, ahead);
    model_.psf.core().draw({place.x - right, place.y - down, place.z}, behind);
    const Projection a = kernels().project_patch(ahead.row(0), window(frame, ahead));
    const Projection b = kernels().project_patch(behind.row(0), window(frame, behind));
    const float sharpness = light * (a.on_itself + b.on_itself - 2 * overlap(frame, ahead, behind));
    return sharpness > 0 ? std::clamp(2 * kStep * (a.on_residual - b.on_residual) / sharpness, -0.5F, 0.5F) : 0;
  };
  const bool is_inside = place.x > 0 && place.y > 0 &&
                         Rect::covering(size()).contains({static_cast<int>(place.x), static_cast<int>(place.y)});
  return is_inside ? Point{along(kStep, 0), along(0, kStep)} : Point();
}

Image BlockFit::signal(int frame) const {
  const Frame& own = frames_[frame];
  Image signal = own.data.pixels;
  add_scaled(signal, own.background.image(), -1);
  return signal;
}

double BlockFit::typical_noise(int frame) const {
  const Image& pixels = frames_[frame].data.pixels;
  double sum = 0;
  for (const float value : pixels) sum += model_.noise.variance(value);
  return std::sqrt(sum / static_cast<double>(pixels.area()));
}

Image BlockFit::whitened_residual(int frame) const {
  const Frame& own = frames_[frame];
  Image whitened = Image::unset(size());
  for (int y = 0; y < whitened.height(); ++y) whiten_row(own.residual, own.weight, y, whitened.row(y));
  return whitened;
}

std::vector<float> BlockFit::matched_taps() const {
  std::vector<float> taps = gaussian_taps(model_.psf.sigma() * (model_.psf.has_depth() ? 1.3 : 1), 1.9);
  float energy = 0;
  for (const float tap : taps) energy += square(tap);
  for (float& tap : taps) tap /= std::sqrt(energy);
  return taps;
}

float BlockFit::matched_residual(int frame, Pixel pixel) const {
  const std::vector<float> taps = matched_taps();
  const int radius = static_cast<int>(taps.size()) / 2;
  const Frame& own = frames_[frame];
  float sum = 0;
  for (int y = 0; y <= 2 * radius; ++y) {
    const float* residual = own.residual.at(pixel.x - radius, pixel.y - radius + y);
    const float* weight = own.weight.at(pixel.x - radius, pixel.y - radius + y);
    for (int x = 0; x <= 2 * radius; ++x) sum += taps[y] * taps[x] * residual[x] * std::sqrt(weight[x]);
  }
  return sum;
}

Image BlockFit::matched_residual(int frame) const {
  const std::vector<float> taps = matched_taps();
  const Frame& own = frames_[frame];
  return filter_symmetric(size(), taps, [&](int y, float* row) {
    whiten_row(own.residual, own.weight, y, row);
    own.residual.prefetch_row(y + PaddedImage::kRowsAhead);
    own.weight.prefetch_row(y + PaddedImage::kRowsAhead);
  });
}

Image BlockFit::normalized_residual(int frame) const {
  Image normalized(size());
  for_each_used_pixel(frame, [&](const PixelFit& fit) {
    normalized(fit.pixel.x, fit.pixel.y) = fit.residual / std::sqrt(fit.variance);
  });
  return normalized;
}

SPARSELOC_WIDE ResidualSums BlockFit::residual_sums(int frame, Rect part) const {
  const Frame& own = frames_[frame];
  const NoiseModel noise = model_.noise;
  // By column, so that the compiler can use vectors: pixels and squares, of all and of the lit ones.
  Image columns({part.width, 5});
  float* __restrict pixels = columns.row(0);
  float* __restrict squares = columns.row(1);
  float* __restrict lit_pixels = columns.row(2);
  float* __restrict lit_squares = columns.row(3);
  FrameBackground::Rows backgrounds(own.background);
  for (int y = part.y; y < part.bottom(); ++y) {
    const float* data = &own.data.pixels(part.x, y);
    const float* residual = own.residual.at(part.x, y);
    const float* background = backgrounds.at(y) + part.x;
    const float* extra = own.data.extra_variance.empty() ? columns.row(4) : &own.data.extra_variance(part.x, y);
    const char* used = &own.used(part.x, y);
    SPARSELOC_INDEPENDENT
    for (int x = 0; x < part.width; ++x) {
      const float level = data[x] - residual[x];
      const float variance = noise.variance(level) + extra[x];
      const auto counted = static_cast<float>(used[x]);
      const float lit = ResidualSums::is_lit(level - background[x], variance) ? counted : 0;
      pixels[x] += counted;
      lit_pixels[x] += lit;
      const float chi_square = square(residual[x]) / variance;
      squares[x] += counted * chi_square;
      lit_squares[x] += lit * chi_square;
    }
  }
  const auto total = [&](int row) { return std::accumulate(columns.row(row), columns.row(row + 1), 0.0); };
  const ResidualSums sums{total(2), total(3), total(0) - total(2), total(1) - total(3),
                          static_cast<double>(part.size().area()) - total(0)};
  return sums;
}

}  // namespace sparseloc
