#include "grid/iht.h"

#include <array>
#include <limits>

#include "simd/kernels.h"

namespace sparseloc {
namespace {

/// The entries of x + A^T image that exceed `floor`.
SparseVector add_adjoint_above(const Operator& a, const SparseVector& x, const Image& image, float floor) {
  SparseVector result;
  result.reserve(std::min<size_t>(2 * x.size(), a.grid().frame.area()));
  auto entry = x.begin();
  a.visit_adjoint(image, [&](uint32_t first, std::span<float> row) {
    const int count = static_cast<int>(row.size());
    for (; entry != x.end() && entry->index < first + count; ++entry) row[entry->index - first] += entry->value;
    for (int i = 0; (i += kernels().find_above(row.data() + i, count - i, floor)) < count; ++i) {
      result.push_back({first + i, row[i]});
    }
  });
  return result;
}

float smallest_value(const SparseVector& x) {
  float smallest = std::numeric_limits<float>::infinity();
  for (const SparseEntry& entry : x) smallest = std::min(smallest, entry.value);
  return smallest;
}

/// The largest entry of now - before, or zero.
float largest_rise(const Image& now, const Image& before) {
  // Separate maxima for the places in a block let the compiler use vectors.
  std::array<float, kBlock> most{};
  size_t i = 0;
  for (; i + kBlock <= now.area(); i += kBlock) {
    for (size_t j = 0; j < kBlock; ++j) most[j] = std::max(most[j], now[i + j] - before[i + j]);
  }
  for (; i < now.area(); ++i) most[0] = std::max(most[0], now[i] - before[i]);
  return std::ranges::max(most);
}

float largest_column_sum(const Operator& a) {
  float largest = 0;
  a.visit_adjoint(Image(a.grid().frame, 1),
                  [&](uint32_t, std::span<float> row) { largest = std::max(largest, std::ranges::max(row)); });
  // Separable terms leave a PSF slightly negative in places.
  return 1.05F * largest;
}

/// One iteration is a gradient step, then the hard threshold. Most leave the support as it is, and a bound proves
/// that without the whole adjoint: since that was last computed, no entry of it has grown by more than its column's
/// sum times the largest rise of a pixel.
class Iht {
 public:
  Iht(const Operator& a, const Image& d, Sparsity sparsity)
      : a_(a), d_(d), step_(static_cast<float>(iht_step(a))), column_sum_(largest_column_sum(a)) {
    if (const auto* penalty = std::get_if<Penalty>(&sparsity)) {
      threshold_ = static_cast<float>(std::sqrt(2 * penalty->lambda * step_));
    } else {
      k_ = std::get<Constraint>(sparsity).k;
    }
  }

  SparseVector iterate(const SparseVector& x) {
    Image descent = a_.apply(x);
    for (size_t i = 0; i < descent.area(); ++i) descent[i] = step_ * (d_[i] - descent[i]);
    if (!searched_descent_.empty()) {
      const float outsider = best_outsider_ + column_sum_ * largest_rise(descent, searched_descent_);
      const bool is_full = std::ssize(x) == k_;
      if (outsider <= (is_full ? smallest_value(x) : threshold_)) {
        SparseVector next = a_.add_adjoint_on_support(x, descent);
        if (smallest_value(next) > std::max(threshold_, outsider)) return next;
      }
    }
    searched_descent_ = std::move(descent);
    return search_whole_grid(x);
  }

 private:
  SparseVector search_whole_grid(const SparseVector& x) {
    // Entries below the floor are not even listed. For a constraint it is a guess, lowered until k lie above it.
    float floor = k_ > 0 ? 0.9F * best_outsider_ : threshold_ / 2;
    SparseVector candidates = add_adjoint_above(a_, x, searched_descent_, floor);
    for (int retry = 0; std::ssize(candidates) < k_ && floor > 0; ++retry) {
      floor = retry < 2 ? floor / 2 : 0;
      candidates = add_adjoint_above(a_, x, searched_descent_, floor);
    }
    SparseVector kept;
    std::copy_if(candidates.begin(), candidates.end(), std::back_inserter(kept),
                 [&](const SparseEntry& entry) { return entry.value > threshold_; });
    if (k_ > 0) kept = keep_largest(std::move(kept), k_);
    best_outsider_ = floor;
    for_each_in_union(candidates, kept, [&](uint32_t, float value, float if_kept) {
      if (if_kept == 0) best_outsider_ = std::max(best_outsider_, value);
    });
    return kept;
  }

  const Operator& a_;
  const Image& d_;
  float step_;
  float column_sum_;
  float threshold_ = 0;
  int k_ = -1;  ///< Negative for a penalty.
  Image searched_descent_;
  float best_outsider_ = 0;  ///< No entry left out by the last search was larger.
};

}  // namespace

double iht_step(const Operator& a) { return 0.99 / square(a.spectral_norm()); }

Solution solve_iht(const Operator& a, const Image& d, const IhtOptions& options) {
  Iht iht(a, d, options.sparsity);
  Solution solution{.x = add_adjoint_above(a, {}, d, 0), .termination = Termination::iteration_limit};
  while (solution.iterations < options.max_iterations && solution.termination != Termination::converged) {
    SparseVector next = iht.iterate(solution.x);
    if (max_difference(next, solution.x) <= options.tolerance) solution.termination = Termination::converged;
    solution.x = std::move(next);
    ++solution.iterations;
    if (options.observer) options.observer(solution.x);
  }
  return solution;
}

}  // namespace sparseloc
