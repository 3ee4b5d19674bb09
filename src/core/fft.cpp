#include "core/fft.h"

#include <fftw3.h>

#include <mutex>

namespace sparseloc {
namespace {

/// FFTW's planner is not thread-safe.
std::mutex& planner_mutex() {
  static std::mutex mutex;
  return mutex;
}

Size spectrum_size(Size size) { return {size.width / 2 + 1, size.height}; }

// A plan serves any array that is aligned as its own was, to 16 bytes, and so any of our grids.
static_assert(__STDCPP_DEFAULT_NEW_ALIGNMENT__ >= 16);

fftwf_complex* for_fftw(Spectrum& spectrum) { return reinterpret_cast<fftwf_complex*>(spectrum.row(0)); }

}  // namespace

struct Fft::Plans {
  fftwf_plan forward = nullptr;
  fftwf_plan inverse = nullptr;
};

Fft::Fft(Size size) : size_(size), plans_(std::make_unique<Plans>()) {
  // The planner only looks at these addresses, so the pages are never touched.
  const std::unique_ptr<float, void (*)(void*)> real(fftwf_alloc_real(size.area()), fftwf_free);
  const std::unique_ptr<fftwf_complex, void (*)(void*)> complex(fftwf_alloc_complex(spectrum_size(size).area()),
                                                                fftwf_free);
  if (!real || !complex) throw std::bad_alloc();
  const std::lock_guard lock(planner_mutex());
  // Measured plans differ from run to run, and so would the last bits of our results.
  plans_->forward =
      fftwf_plan_dft_r2c_2d(size.height, size.width, real.get(), complex.get(), FFTW_ESTIMATE | FFTW_PRESERVE_INPUT);
  plans_->inverse = fftwf_plan_dft_c2r_2d(size.height, size.width, complex.get(), real.get(), FFTW_ESTIMATE);
}

Fft::~Fft() {
  const std::lock_guard lock(planner_mutex());
  fftwf_destroy_plan(plans_->forward);
  fftwf_destroy_plan(plans_->inverse);
}

Spectrum Fft::forward(const Image& image) const {
  Spectrum spectrum(spectrum_size(size_));
  // The plan preserves its input.
  fftwf_execute_dft_r2c(plans_->forward, const_cast<float*>(image.row(0)), for_fftw(spectrum));
  return spectrum;
}

Image Fft::inverse(Spectrum spectrum) const {
  Image image(size_);
  fftwf_execute_dft_c2r(plans_->inverse, for_fftw(spectrum), image.row(0));
  const float scale = 1.0F / static_cast<float>(image.area());
  for (float& value : image) value *= scale;
  return image;
}

int Fft::fast_length(int length) {
  for (int candidate = round_up(length, 2);; candidate += 2) {
    int rest = candidate;
    for (const int prime : {2, 3, 5}) {
      while (rest % prime == 0) rest /= prime;
    }
    if (rest == 1) return candidate;
  }
}

}  // namespace sparseloc
