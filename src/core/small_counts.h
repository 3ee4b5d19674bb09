#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <vector>

namespace sparseloc {

/// A count for each row of a table that may fill the memory. Nearly all fit in a byte.
class SmallCounts {
 public:
  SmallCounts(size_t rows, uint8_t count) : short_(rows, count) {}

  size_t size() const { return short_.size(); }
  int of(size_t row) const { return short_[row] < kLong ? short_[row] : long_.at(row); }
  void set(size_t row, int count) {
    short_[row] = static_cast<uint8_t>(std::min(count, kLong));
    if (count >= kLong) long_[row] = count;
  }

 private:
  static constexpr int kLong = 255;

  std::vector<uint8_t> short_;
  std::map<size_t, int> long_;
};

}  // namespace sparseloc
