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

/// Memory with the alignment that FFTW's plans rely on.
template <typename T>
class FftwBuffer {
 public:
  explicit FftwBuffer(Size size) : data_(static_cast<T*>(fftwf_malloc(size.area() * sizeof(T))), fftwf_free) {
    if (!data_) throw std::bad_alloc();
  }
  T* get() const { return data_.get(); }

 private:
  std::unique_ptr<T, void (*)(void*)> data_;
};

struct Workspace {
  explicit Workspace(Size size) : real(size), complex(spectrum_size(size)) {}
  fftwf_complex* fftw_complex() const { return reinterpret_cast<fftwf_complex*>(complex.get()); }

  FftwBuffer<float> real;
  FftwBuffer<std::complex<float>> complex;
};

}  // namespace

struct Fft::Plans {
  fftwf_plan forward = nullptr;
  fftwf_plan inverse = nullptr;
};

Fft::Fft(Size size) : size_(size), plans_(std::make_unique<Plans>()) {
  const Workspace work(size);
  const std::lock_guard lock(planner_mutex());
  // Measured plans differ from run to run, and so would the last bits of our results.
  plans_->forward = fftwf_plan_dft_r2c_2d(size.height, size.width, work.real.get(), work.fftw_complex(), FFTW_ESTIMATE);
  plans_->inverse = fftwf_plan_dft_c2r_2d(size.height, size.width, work.fftw_complex(), work.real.get(), FFTW_ESTIMATE);
}

Fft::~Fft() {
  const std::lock_guard lock(planner_mutex());
  fftwf_destroy_plan(plans_->forward);
  fftwf_destroy_plan(plans_->inverse);
}

Spectrum Fft::forward(const Image& image) const {
  const Workspace work(size_);
  std::copy(image.begin(), image.end(), work.real.get());
  fftwf_execute_dft_r2c(plans_->forward, work.real.get(), work.fftw_complex());
  Spectrum spectrum(spectrum_size(size_));
  std::copy_n(work.complex.get(), spectrum.area(), spectrum.begin());
  return spectrum;
}

Image Fft::inverse(const Spectrum& spectrum) const {
  const Workspace work(size_);
  std::copy(spectrum.begin(), spectrum.end(), work.complex.get());
  fftwf_execute_dft_c2r(plans_->inverse, work.fftw_complex(), work.real.get());
  Image image(size_);
  const float scale = 1.0F / static_cast<float>(image.area());
  std::transform(work.real.get(), work.real.get() + image.area(), image.begin(), [=](float v) { return v * scale; });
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
