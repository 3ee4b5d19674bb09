#pragma once

#include <algorithm>
#include <span>
#include <vector>

namespace sparseloc {

/// A symmetric, positive definite matrix that is zero beyond `reach` places from its diagonal. Eigen has no solver for
/// these, nor a way to get part of an inverse.
class BandMatrix {
 public:
  BandMatrix(int size, int reach);

  /// For `first` <= `second` <= `first` + reach.
  double& operator()(int first, int second) { return values_[index(first, second)]; }
  double operator()(int first, int second) const { return values_[index(first, second)]; }

  /// Replaces the matrix by its factors L and D, for the two functions below.
  void factorize();
  void solve(std::span<double> values) const;
  /// Replaces the factors by the part of the inverse that lies in the band (Takahashi et al. 1973).
  void invert();

 private:
  size_t index(int first, int second) const { return static_cast<size_t>(first) * reach_ + second; }
  int reach_from(int row) const { return std::min(reach_, size_ - 1 - row); }

  int size_;
  int reach_;
  std::vector<double> values_;
};

}  // namespace sparseloc
