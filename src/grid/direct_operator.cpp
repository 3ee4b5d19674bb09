#include "grid/direct_operator.h"

namespace sparseloc {

DirectOperator::DirectOperator(const Psf& psf, FineGrid grid)
    : Operator(psf, grid),
      taps_(profiles()[0].across.taps()),
      reach_(static_cast<int>(std::ceil(psf.radius()))),
      column_mask_(pad(Image({grid.frame.width, 1}, 1))) {
  for (int fine = 0; fine < std::max(grid.size().width, grid.size().height); ++fine) {
    const int phase = fine % grid.upsample;
    placements_.push_back({fine / grid.upsample + profiles()[0].across.first(phase), phase});
  }
  for (const TermProfiles& term : profiles()) {
    across_.push_back(add_profile(term.across));
    down_.push_back(add_profile(term.down));
  }
}

const float* DirectOperator::add_profile(const AxisProfiles& axis) {
  const int pixels = reach_ + 1 + kBlock;
  const int centre = pixels * grid().upsample;
  std::vector<float>& profile = profiles_.emplace_back(2 * centre);
  for (int fine = 0; fine < 2 * centre; ++fine) profile[fine] = axis.light(fine, pixels);
  return &profile[centre];
}

void DirectOperator::add_column(Pixel fine, float amount, PaddedImage& image) const {
  const Placement x = placements_[fine.x];
  const Placement y = placements_[fine.y];
  // Rows are clipped and columns masked, so that the border stays zero.
  const int top = std::max(y.first_pixel, 0);
  const Patch patch{round_up(taps_, kBlock), std::min(y.first_pixel + taps_, grid().frame.height) - top,
                    image.stride()};
  const float amplitude = amount * gram().inverse_norm(fine);
  for (const TermProfiles& term : profiles()) {
    const SeparableTerm placed{term.across.profile(x.phase), term.down.profile(y.phase) + top - y.first_pixel,
                               amplitude};
    kernels().add_term(placed, column_mask_.at(x.first_pixel, 0), image.at(x.first_pixel, top), patch);
  }
}

float DirectOperator::dot_column(Pixel fine, const PaddedImage& image) const {
  const Placement x = placements_[fine.x];
  const Placement y = placements_[fine.y];
  const Patch patch{round_up(taps_, kBlock), taps_, image.stride()};
  float sum = 0;
  for (const TermProfiles& term : profiles()) {
    const SeparableTerm placed{term.across.profile(x.phase), term.down.profile(y.phase), gram().inverse_norm(fine)};
    sum += kernels().dot_term(placed, image.at(x.first_pixel, y.first_pixel), patch);
  }
  return sum;
}

void DirectOperator::correlate(const PaddedImage& image, Rect region, RegionValues& result) const {
  region.width = round_up(region.width, Correlation::kColumnStep);
  region.height = round_up(region.height, Correlation::kRowStep);
  Correlation task{.image = image.at(0, 0),
                   .stride = image.stride(),
                   .upsample = grid().upsample,
                   .reach = reach_,
                   .across = across_,
                   .down = down_,
                   .region = region,
                   .scale = gram().inverse_norm_rows(),
                   .scratch = nullptr,
                   .result = nullptr};
  result.stride = region.width;
  task.result = at_least(result.values, region.size().area());
  task.scratch = at_least(result.scratch, across_.size() * task.scratch_rows() * region.width);
  kernels().correlate(task);
}

Image DirectOperator::apply(const SparseVector& x) const {
  PaddedImage image(grid().frame, margin());
  for (const SparseEntry& entry : x) add_column(grid().pixel(entry.index), entry.value, image);
  return image.interior();
}

void DirectOperator::visit_adjoint(const Image& image, const RowVisitor& visit) const {
  const Size size = grid().size();
  const int strip = 16 * grid().upsample;
  const PaddedImage padded = pad(image);
  thread_local RegionValues part;
  for (int top = 0; top < size.height; top += strip) {
    const int rows = std::min(strip, size.height - top);
    correlate(padded, {0, top, size.width, rows}, part);
    for (int y = 0; y < rows; ++y) {
      visit(grid().index({0, top + y}), std::span(&part.values[static_cast<size_t>(y) * part.stride], size.width));
    }
  }
}

SparseVector DirectOperator::add_adjoint_on_support(SparseVector x, const Image& image) const {
  const PaddedImage padded = pad(image);
  for (SparseEntry& entry : x) entry.value += dot_column(grid().pixel(entry.index), padded);
  return x;
}

std::unique_ptr<Operator> DirectOperator::resized(Size frame) const {
  return std::make_unique<DirectOperator>(psf(), FineGrid{frame, grid().upsample});
}

}  // namespace sparseloc
