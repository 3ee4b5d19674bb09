#pragma once

#include "core/numeric.h"

namespace sparseloc::testing {

/// Running mean and variance.
class Moments {
 public:
  void add(double value) {
    ++count_;
    sum_ += value;
    squares_ += square(value);
  }
  double mean() const { return sum_ / count_; }
  double variance() const { return squares_ / count_ - square(mean()); }

 private:
  double count_ = 0;
  double sum_ = 0;
  double squares_ = 0;
};

}  // namespace sparseloc::testing
