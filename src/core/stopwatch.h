#pragma once

#include <chrono>

namespace sparseloc {

/// Measures wall-clock time from its making.
class Stopwatch {
 public:
  double seconds() const { return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count(); }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

/// Paces the lines that tell of a long step's progress.
class Pulse {
 public:
  bool is_due() {
    constexpr double kSeconds = 2;
    if (since_.seconds() < kSeconds) return false;
    since_ = {};
    return true;
  }

 private:
  Stopwatch since_;
};

}  // namespace sparseloc
