#include "run/progress.h"

#include <unistd.h>

#include <cmath>
#include <cstdio>

#include "core/log.h"

namespace sparseloc {
namespace {

std::string clock_time(double seconds) {
  const int64_t whole = std::llround(seconds);
  return whole >= 3600 ? fmt::format("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60)
                       : fmt::format("{}:{:02}", whole / 60, whole % 60);
}

}  // namespace

Progress::Progress(int done, int total)
    : start_(done),
      done_(done),
      total_(total),
      on_terminal_(::isatty(STDERR_FILENO) != 0 && is_logged(LogLevel::info)),
      shown_done_(done) {}

Progress::~Progress() {
  if (on_terminal_ && done_ > start_) std::fputs("\n", stderr);
}

void Progress::advance() {
  ++done_;
  const double seconds = stopwatch_.seconds();
  const double waited = seconds - shown_seconds_;
  const bool tenth_more = int64_t{10} * (done_ - shown_done_) >= total_;
  const bool due = on_terminal_ ? waited >= 0.1 || done_ == start_ + 1 : (tenth_more && waited >= 5) || waited >= 600;
  if (!due && done_ < total_) return;
  shown_seconds_ = seconds;
  shown_done_ = done_;
  const std::string state =
      fmt::format("{}/{} frames, {} left", done_, total_, clock_time(seconds / (done_ - start_) * (total_ - done_)));
  if (!on_terminal_) return log_info("{}", state);
  constexpr int64_t kBarWidth = 30;
  const int64_t filled = kBarWidth * done_ / total_;
  std::fputs(fmt::format("\r[{:#<{}}{:<{}}] {:3}% {}   ", "", filled, "", kBarWidth - filled,
                         int64_t{100} * done_ / total_, state)
                 .c_str(),
             stderr);
}

}  // namespace sparseloc
