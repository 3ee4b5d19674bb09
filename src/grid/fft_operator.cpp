#include "grid/fft_operator.h"

#include "core/filters.h"

namespace sparseloc {
namespace {

int fine_radius(const Psf& psf, FineGrid grid) { return static_cast<int>(std::ceil(psf.radius() * grid.upsample)); }

Size padded_size(const Psf& psf, FineGrid grid) {
  const int radius = fine_radius(psf, grid);
  const auto padded = [&](int length) { return Fft::fast_length(std::max(length, radius + 1) + radius); };
  return {padded(grid.size().width), padded(grid.size().height)};
}

}  // namespace

FftOperator::FftOperator(const Psf& psf, FineGrid grid) : Operator(psf, grid), fft_(padded_size(psf, grid)) {
  const int radius = fine_radius(psf, grid);
  const double step = 1.0 / grid.upsample;
  Image kernel(fft_.size());
  for (int y = -radius; y <= radius; ++y) {
    for (int x = -radius; x <= radius; ++x) {
      kernel((x + kernel.width()) % kernel.width(), (y + kernel.height()) % kernel.height()) =
          static_cast<float>(psf.light_in_square(x * step, y * step, step));
    }
  }
  transfer_ = fft_.forward(kernel);
}

Image FftOperator::apply(const SparseVector& x) const {
  Image fine(fft_.size());
  for (const SparseEntry& entry : x) {
    const Pixel p = grid().pixel(entry.index);
    fine(p.x, p.y) = entry.value * gram().inverse_norm(p);
  }
  Spectrum spectrum = fft_.forward(fine);
  for (size_t i = 0; i < spectrum.area(); ++i) spectrum[i] *= transfer_[i];
  return sum_blocks(fft_.inverse(std::move(spectrum)).crop(Rect::covering(grid().size())), grid().upsample);
}

void FftOperator::visit_adjoint(const Image& image, const RowVisitor& visit) const {
  const Size size = grid().size();
  const int upsample = grid().upsample;
  Image fine(fft_.size());
  for (int y = 0; y < size.height; ++y) {
    float* block = fine.row(y);
    for (int x = 0; x < image.width(); ++x) block = std::fill_n(block, upsample, image(x, y / upsample));
  }
  Spectrum spectrum = fft_.forward(fine);
  for (size_t i = 0; i < spectrum.area(); ++i) spectrum[i] *= std::conj(transfer_[i]);
  fine = fft_.inverse(std::move(spectrum));
  for (int y = 0; y < size.height; ++y) {
    for (int x = 0; x < size.width; ++x) fine(x, y) *= gram().inverse_norm({x, y});
    visit(grid().index({0, y}), std::span(fine.row(y), size.width));
  }
}

std::unique_ptr<Operator> FftOperator::resized(Size frame) const {
  return std::make_unique<FftOperator>(psf(), FineGrid{frame, grid().upsample});
}

}  // namespace sparseloc
