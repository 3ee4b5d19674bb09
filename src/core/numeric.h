#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <functional>
#include <numbers>
#include <vector>

namespace sparseloc {

inline constexpr double kPi = std::numbers::pi;

/// Full width at half maximum of a Gaussian, in standard deviations: 2 sqrt(2 ln 2).
inline constexpr double kFwhmPerSigma = 2.3548200450309493;

template <typename T>
constexpr T square(T value) {
  return value * value;
}

/// The value that a share `fraction` of `values` lies below; zero when there are none. This changes their order.
template <typename T>
T quantile_in_place(std::vector<T>& values, double fraction) {
  if (values.empty()) return T();
  const auto rank = values.begin() + std::lround(fraction * static_cast<double>(values.size() - 1));
  std::nth_element(values.begin(), rank, values.end());
  return *rank;
}

template <typename T>
T quantile(std::vector<T> values, double fraction) {
  return quantile_in_place(values, fraction);
}

/// The same of a member, or a function, of each of `items`.
template <typename Items, typename Value>
auto quantile_of(const Items& items, Value value, double fraction) {
  std::vector<std::decay_t<std::invoke_result_t<Value, decltype(*items.begin())>>> values;
  values.reserve(items.size());
  for (const auto& item : items) values.push_back(std::invoke(value, item));
  return quantile(std::move(values), fraction);
}

/// Linear interpolation at a fractional index; constant beyond the ends.
inline double interpolate(const std::vector<double>& values, double index) {
  const double clamped = std::clamp(index, 0.0, static_cast<double>(values.size() - 1));
  const auto below = static_cast<size_t>(clamped);
  const size_t above = std::min(below + 1, values.size() - 1);
  return values[below] + (values[above] - values[below]) * (clamped - static_cast<double>(below));
}

/// The largest of 1, 2 or 5 times a power of ten that does not exceed `length`.
inline double round_length_below(double length) {
  const double power = std::pow(10.0, std::floor(std::log10(length)));
  return power * (length >= 5 * power ? 5 : length >= 2 * power ? 2 : 1);
}

/// The probability that has these log odds.
inline double logistic(double log_odds) { return 1 / (1 + std::exp(-log_odds)); }

/// The standard normal distribution function.
inline double normal_cdf(double z) { return 0.5 * std::erfc(-z / std::numbers::sqrt2); }

/// The natural logarithm of a positive, normal number, to within 2e-6. It is a few instructions, and no call.
inline float quick_log(float value) {
  constexpr uint32_t kRootHalf = 0x3f3504f3;
  const auto shifted = static_cast<int32_t>(std::bit_cast<uint32_t>(value) - kRootHalf);
  const auto mantissa = std::bit_cast<float>((static_cast<uint32_t>(shifted) & 0x7fffffU) + kRootHalf);
  const float s = (mantissa - 1) / (mantissa + 1);
  return static_cast<float>(shifted >> 23) * std::numbers::ln2_v<float> +
         s * (2 + s * s * (0.66656F + 0.41202F * s * s));
}

/// Within 0.03 of the logarithm of a positive number: its bits, read as a whole number.
inline float rough_log(float value) {
  constexpr int32_t kOne = 0x3f7a7eef;
  return static_cast<float>(std::bit_cast<int32_t>(value) - kOne) * (std::numbers::ln2_v<float> / (1 << 23));
}

}  // namespace sparseloc
