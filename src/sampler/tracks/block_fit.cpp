#include "sampler/tracks/block_fit.h"

#include "core/filters.h"
#include "core/numeric.h"
#include "model/background.h"

namespace sparseloc {
namespace {

/// Defocused molecules look much like bumps of background, so the background gets only what is clearly beyond noise.
constexpr double kBackgroundAllowance = 1.5;

/// Pixels that are left out still enter the blurs that find the background, so they are made to follow the map.
void fill_in_the_map(FrameData& data) {
  if (!data.map) return fill_missing(data.pixels);
  Image rest = data.pixels;
  add_scaled(rest, data.map->levels(), -1);
  fill_missing(rest);
  for (size_t i = 0; i < rest.area(); ++i)
    data.pixels[i] = std::isnan(data.pixels[i]) ? rest[i] + data.map->levels()[i] : data.pixels[i];
}

}  // namespace

BlockFit::BlockFit(const TrackModel& model, std::vector<FrameData> frames) : model_(model) {
  const Size size = frames.front().pixels.size();
  const float overhang = (model.psf.has_depth() ? 2.5F : 1.5F) * model.psf.sigma();
  domain_ = {-overhang, -overhang, static_cast<float>(size.width) + overhang,
             static_cast<float>(size.height) + overhang};
  // Leaves room for the patches of a PSF that grows by one step while it is being learned.
  const int side = model.psf.core().side();
  const int margin = std::max(model.psf.tails().side() / 2, 2 * side) + static_cast<int>(overhang) + 2;
  for (FrameData& data : frames) {
    Grid<char> used = known_pixels(data.pixels);
    fill_in_the_map(data);
    Image background = first_background(data, model.noise, model.psf.sigma(), model.fixed_background);
    frames_.push_back({std::move(data), std::move(used), std::move(background), {size, margin}, {size, margin}});
  }
}

void BlockFit::set_map(const std::shared_ptr<const BackgroundMap>& map) {
  for (Frame& frame : frames_) frame.data.map = map;
}

void BlockFit::update(std::span<const Track> tracks, double shape_error, float temper) {
  draw(tracks);
  if (!model_.fixed_background) {
    for (Frame& frame : frames_) update_weights(frame, shape_error, 1);
    fit_backgrounds();
  }
  for (Frame& frame : frames_) update_weights(frame, shape_error, temper);
}

void BlockFit::draw(std::span<const Track> tracks) {
  for (Frame& frame : frames_) {
    for (int y = 0; y < frame.background.height(); ++y) {
      std::transform(frame.data.pixels.row(y), frame.data.pixels.row(y + 1), frame.background.row(y),
                     frame.residual.at(0, y), std::minus<>());
    }
  }
  const DepthPsf& psf = model_.psf;
  PsfPatch core(psf.core().side());
  PsfPatch tails(psf.tails().side());
  for (const Track& track : tracks) {
    psf.core().draw(track.place, core);
    add(track, core, 1);
    // Only the core keeps a track's light in check. Where that is hidden, tails could grow without bound.
    if (psf.tails().empty() || !is_in_view(track, core)) continue;
    psf.tails().draw(track.place, tails);
    add(track, tails, 1);
  }
}

bool BlockFit::shows_centre_of(const Track& track) const {
  const Pixel centre{static_cast<int>(std::floor(track.place.x)), static_cast<int>(std::floor(track.place.y))};
  return Rect::covering(size()).contains(centre) &&
         std::all_of(frames_.begin() + track.frames.first, frames_.begin() + track.frames.last + 1,
                     [&](const Frame& frame) { return frame.used(centre.x, centre.y) != 0; });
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

/// Each frame gets its fit of the map, a smooth surface that the block shares, and a smooth one of its own.
void BlockFit::fit_backgrounds() {
  const Size extent = size();
  const double sigma = model_.psf.sigma();
  const auto add_to_background = [&](Frame& frame, const Image& part, float sign) {
    if (part.empty()) return;
    add_scaled(frame.background, part, sign);
    for (int y = 0; y < extent.height; ++y) {
      float* __restrict residual = frame.residual.at(0, y);
      for (int x = 0; x < extent.width; ++x) residual[x] -= sign * part(x, y);
    }
  };
  Image shared(extent);
  Image shared_weight(extent, 1e-30F);
  for (Frame& frame : frames_) {
    add_to_background(frame, Image(frame.background), -1);
    add_to_background(frame, frame.data.beads, 1);
    if (frame.data.map)
      add_to_background(frame, frame.data.map->fit(frame.residual.interior(), frame.weight.interior()), 1);
    for (int y = 0; y < extent.height; ++y) {
      const float* residual = frame.residual.at(0, y);
      const float* weight = frame.weight.at(0, y);
      float* __restrict sum = shared.row(y);
      float* __restrict total = shared_weight.row(y);
      for (int x = 0; x < extent.width; ++x) {
        sum[x] += weight[x] * residual[x];
        total[x] += weight[x];
      }
    }
  }
  for (size_t i = 0; i < shared.area(); ++i) shared[i] /= shared_weight[i];
  shared = smooth_background(shared, shared_weight, sigma, kBackgroundAllowance);
  for (Frame& frame : frames_) {
    add_to_background(frame, shared, 1);
    if (frames_.size() == 1) break;
    add_to_background(
        frame, smooth_background(frame.residual.interior(), frame.weight.interior(), sigma, kBackgroundAllowance), 1);
  }
}

void BlockFit::update_weights(Frame& frame, double shape_error, float temper) const {
  const NoiseModel noise = model_.noise;
  const auto error = static_cast<float>(shape_error);
  const int width = frame.used.width();
  const std::vector<float> none(width);
  for (int y = 0; y < frame.used.height(); ++y) {
    const float* pixels = frame.data.pixels.row(y);
    const float* residual = frame.residual.at(0, y);
    const float* background = frame.background.row(y);
    const float* extra = frame.data.extra_variance.empty() ? none.data() : frame.data.extra_variance.row(y);
    const char* used = frame.used.row(y);
    float* __restrict weight = frame.weight.at(0, y);
    for (int x = 0; x < width; ++x) {
      const float level = pixels[x] - residual[x];
      weight[x] = temper * static_cast<float>(used[x]) /
                  (noise.variance(level) + extra[x] + square(error * (level - background[x])));
    }
  }
}

void BlockFit::add(const Track& track, const PsfPatch& patch, float sign) {
  for (int frame = track.frames.first; frame <= track.frames.last; ++frame) {
    const FitWindow under = window(frame, patch);
    kernels().add_patch(patch.row(0), patch.side(), -sign * track.light[frame], under.residual, under.stride);
  }
}

float BlockFit::overlap(int frame, const PsfPatch& a, const PsfPatch& b) {
  const int across = a.corner.x - b.corner.x;
  const int down = a.corner.y - b.corner.y;
  if (std::max(std::abs(across), std::abs(down)) >= a.side()) return 0;
  FitWindow under = window(frame, a);
  under.weight += std::max(-down, 0) * under.stride;
  return kernels().overlap_patches(a.row(std::max(-down, 0)), b.row(std::max(down, 0)) + across,
                                   a.side() - std::abs(down), under);
}

float BlockFit::background_at(int frame, float x, float y) const {
  const Image& image = frames_[frame].background;
  return image(std::clamp(static_cast<int>(x), 0, image.width() - 1),
               std::clamp(static_cast<int>(y), 0, image.height() - 1));
}

Image BlockFit::signal(int frame) const {
  const Frame& own = frames_[frame];
  Image signal = own.data.pixels;
  add_scaled(signal, own.background, -1);
  return signal;
}

double BlockFit::typical_noise(int frame) const {
  const Image& pixels = frames_[frame].data.pixels;
  double sum = 0;
  for (const float value : pixels) sum += model_.noise.variance(value);
  return std::sqrt(sum / static_cast<double>(pixels.area()));
}

Image BlockFit::matched_residual(int frame) const {
  const Frame& own = frames_[frame];
  Image whitened(size());
  for (int y = 0; y < whitened.height(); ++y) {
    const float* residual = own.residual.at(0, y);
    const float* weight = own.weight.at(0, y);
    float* __restrict value = whitened.row(y);
    for (int x = 0; x < whitened.width(); ++x) value[x] = residual[x] * std::sqrt(weight[x]);
  }
  std::vector<float> taps = gaussian_taps(model_.psf.sigma() * (model_.psf.has_depth() ? 1.3 : 1));
  float energy = 0;
  for (const float tap : taps) energy += square(tap);
  for (float& tap : taps) tap /= std::sqrt(energy);
  return filter_separable(whitened, taps);
}

Image BlockFit::normalized_residual(int frame) const {
  Image normalized(size());
  for_each_used_pixel(frame, [&](const PixelFit& fit) {
    normalized(fit.pixel.x, fit.pixel.y) = fit.residual / std::sqrt(fit.variance);
  });
  return normalized;
}

ResidualSums BlockFit::residual_sums(int frame) const {
  ResidualSums sums;
  for_each_used_pixel(frame, [&](const PixelFit& fit) { sums.add(fit.residual, fit.light, fit.variance); });
  sums.masked_pixels = static_cast<double>(size().area()) - sums.lit_pixels - sums.dark_pixels;
  return sums;
}

}  // namespace sparseloc
