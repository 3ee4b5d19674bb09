#pragma once

#include <string>
#include <vector>

#include "core/stopwatch.h"
#include "support/places.h"

namespace sparseloc::testing {

using Words = std::vector<std::string>;

Words operator+(Words a, const Words& b);
/// Splits at spaces; for options that hold no path.
Words words(std::string_view text);
/// Options that each take one value. Of those that are named twice, the last is kept.
Words last_of_each(std::string_view options);

struct Outcome {
  int exit_code = 0;  ///< Negative: the signal that killed it.
  std::string out;
  std::string err;
  double cpu_seconds = 0;
  double wall_seconds = 0;
  double peak_megabytes = 0;
};

/// The sparseloc program, running.
class Process {
 public:
  /// `wrapper` is a command that runs its arguments, such as `env`.
  explicit Process(const Words& arguments, const Words& wrapper = {});
  ~Process();
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;

  void send(int signal) const;
  Outcome wait();

 private:
  TempDir logs_;
  Stopwatch stopwatch_;
  int id_ = 0;
};

inline Outcome run(const Words& arguments) { return Process(arguments).wait(); }
/// Throws, with what the program printed, unless it succeeds.
Outcome run_ok(const Words& arguments);

}  // namespace sparseloc::testing
