#include "core/band_matrix.h"

#include <numeric>

namespace sparseloc {

BandMatrix::BandMatrix(int size, int reach)
    : size_(size), reach_(reach), values_(static_cast<size_t>(size) * (reach + 1)) {}

void BandMatrix::factorize() {
  for (int i = 0; i < size_; ++i) {
    double* row = &(*this)(i, i);
    const int reach = reach_from(i);
    for (int j = 1; j <= reach; ++j) {
      const double factor = row[j] / row[0];
      double* later = &(*this)(i + j, i + j);
      for (int k = j; k <= reach && factor != 0; ++k) later[k - j] -= factor * row[k];
      row[j] = factor;
    }
  }
}

void BandMatrix::solve(std::span<double> values) const {
  for (int i = 0; i < size_; ++i) {
    const double* row = &values_[index(i, i)];
    const double value = values[i];
    for (int j = 1; j <= reach_from(i); ++j) values[i + j] -= row[j] * value;
    values[i] = value / row[0];
  }
  for (int i = size_ - 2; i >= 0; --i) {
    const double* row = &values_[index(i, i + 1)];
    values[i] -= std::transform_reduce(row, row + reach_from(i), &values[i + 1], 0.0);
  }
}

void BandMatrix::invert() {
  std::vector<double> factors;
  for (int i = size_ - 1; i >= 0; --i) {
    double* row = &(*this)(i, i);
    const int reach = reach_from(i);
    factors.assign(row, row + reach + 1);
    std::fill_n(row, reach + 1, 0.0);
    for (int j = 1; j <= reach; ++j) {
      const double* later = &(*this)(i + j, i + j);
      row[j] -= std::transform_reduce(later, later + reach - j + 1, &factors[j], 0.0);
      for (int k = j + 1; k <= reach; ++k) row[k] -= factors[j] * later[k - j];
    }
    row[0] = 1 / factors[0] - std::transform_reduce(row + 1, row + reach + 1, factors.data() + 1, 0.0);
  }
}

}  // namespace sparseloc
