#include "grid/u_step.h"

namespace sparseloc {
namespace {

/// The smallest shift of at least zero after which z, clamped to [0, 1], sums to at most k.
double knapsack_shift(const std::vector<double>& z, int k) {
  const auto sum_after = [&](double shift) {
    double sum = 0;
    for (const double value : z) sum += std::clamp(value - shift, 0.0, 1.0);
    return sum;
  };
  if (sum_after(0) <= k) return 0;
  // Below the (k + 1)-th largest value less one, k + 1 entries are full; above that value, at most k are left.
  std::vector<double> ranked = z;
  std::nth_element(ranked.begin(), ranked.begin() + k, ranked.end(), std::greater<>());
  double high = ranked[k];
  double low = std::max(high - 1, 0.0);
  // Only the values near that bracket matter, and the sum is linear between their breakpoints.
  std::vector<double> breakpoints;
  for (const double value : z) {
    for (const double point : {value - 1, value}) {
      if (point > low && point < high) breakpoints.push_back(point);
    }
  }
  std::sort(breakpoints.begin(), breakpoints.end());
  const auto enough =
      std::partition_point(breakpoints.begin(), breakpoints.end(), [&](double point) { return sum_after(point) > k; });
  if (enough != breakpoints.end()) high = *enough;
  if (enough != breakpoints.begin()) low = *(enough - 1);
  const double sum_low = sum_after(low);
  const double sum_high = sum_after(high);
  return sum_high >= k ? high : low + (high - low) * (sum_low - k) / (sum_low - sum_high);
}

}  // namespace

SparseVector u_step(const Sparsity& sparsity, const SparseVector& x, const SparseVector& u, double rho, double b) {
  SparseVector result;
  std::vector<double> z;
  result.reserve(x.size() + u.size());
  z.reserve(x.size() + u.size());
  for_each_in_union(x, u, [&](uint32_t index, float x_value, float u_value) {
    result.push_back({index, 0});
    z.push_back(u_value + rho * b * x_value);
  });
  const auto* penalty = std::get_if<Penalty>(&sparsity);
  const double shift = penalty != nullptr ? penalty->lambda * b : knapsack_shift(z, std::get<Constraint>(sparsity).k);
  for (size_t i = 0; i < z.size(); ++i) result[i].value = static_cast<float>(std::clamp(z[i] - shift, 0.0, 1.0));
  std::erase_if(result, [](const SparseEntry& entry) { return entry.value == 0; });
  return result;
}

SparseVector binary_u(const Sparsity& sparsity, const SparseVector& x, double rho) {
  SparseVector u = x;
  if (const auto* penalty = std::get_if<Penalty>(&sparsity)) {
    std::erase_if(u, [&](const SparseEntry& entry) { return rho * entry.value < penalty->lambda; });
  } else {
    u = keep_largest(std::move(u), std::get<Constraint>(sparsity).k);
  }
  for (SparseEntry& entry : u) entry.value = 1;
  return u;
}

}  // namespace sparseloc
