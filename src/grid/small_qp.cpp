#include "grid/small_qp.h"

#include "simd/kernels.h"

namespace sparseloc {

void SmallQp::reset(int size) {
  size_ = size;
  stride_ = round_up(size, 8);
  at_least(table_, static_cast<size_t>(size) * stride_);
  for (AlignedVector<double>* vector : {&x_, &slope_, &is_free_, &line_, &response_}) at_least(*vector, stride_);
  // Kernels run over the padding too, so it must hold ordinary numbers.
  for (int i = 0; i < size; ++i) std::fill_n(hessian_row(i) + stride_ - 8, 8, 0.0);
  std::fill_n(is_free_.begin(), size, 0.0);
}

void SmallQp::solve(double tolerance) {
  for (int i = 0; i < size_; ++i) {
    if (x_[i] > 0) toggle(i);
  }
  // The method is finite in exact arithmetic; the bound stops rounding from making it cycle.
  for (int round = 0; round < 10 * size_; ++round) {
    if (!step_to_minimum()) continue;
    const int entering = best_to_free(tolerance);
    if (entering < 0) return;
    toggle(entering);
  }
}

/// Sweeps a fixed variable in, or a free one back out.
void SmallQp::toggle(int pivot) {
  double* row = hessian_row(pivot);
  const double inverse = 1 / row[pivot];
  // With this one entry changed, the same rank-one update also scales the pivot's own row and column.
  std::copy_n(row, stride_, line_.data());
  line_[pivot] += is_free_[pivot] != 0 ? 1 : -1;
  kernels().add_outer_product(table_.data(), stride_, size_, line_.data(), -inverse);
  row[pivot] = -inverse;
  is_free_[pivot] = 1 - is_free_[pivot];
}

/// Heads for the minimum over the free variables. If one of them reaches zero first, fixes it and returns false.
bool SmallQp::step_to_minimum() {
  for (int i = 0; i < size_; ++i) line_[i] = is_free_[i] * slope_[i];
  // A full step lowers each free x, and each fixed slope, by its response.
  kernels().combine_rows(table_.data(), stride_, size_, line_.data(), response_.data());
  double length = 1;
  int blocking = -1;
  for (int i = 0; i < size_; ++i) {
    if (length * is_free_[i] * response_[i] > x_[i]) {
      length = x_[i] / response_[i];
      blocking = i;
    }
  }
  for (int i = 0; i < size_; ++i) {
    x_[i] = std::max(0.0, x_[i] - length * is_free_[i] * response_[i]);
    slope_[i] -= length * (line_[i] + (1 - is_free_[i]) * response_[i]);
  }
  if (blocking < 0) return true;
  x_[blocking] = 0;
  toggle(blocking);
  return false;
}

/// The fixed variable with the steepest slope above `tolerance`, or -1.
int SmallQp::best_to_free(double tolerance) {
  int best = -1;
  double steepest = tolerance;
  for (int i = 0; i < size_; ++i) {
    const double slope = (1 - is_free_[i]) * slope_[i];
    best = slope > steepest ? i : best;
    steepest = std::max(slope, steepest);
  }
  return best;
}

}  // namespace sparseloc
