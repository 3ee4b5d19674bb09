#include "run/progress.h"

#include <unistd.h>

#include <cmath>
#include <cstdio>

#include "core/log.h"
#include "core/machine.h"
#include "core/parallel.h"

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
      workers_(std::min(thread_count(), available_cores())),
      on_terminal_(::isatty(STDERR_FILENO) != 0 && is_logged(LogLevel::info)),
      shown_done_(done) {}

Progress::~Progress() {
  if (on_terminal_ && done_ > start_) std::fputs("\n", stderr);
}

void Progress::advance(double frame_seconds) {
  ++done_;
  work_seconds_ += frame_seconds;
  // Frames come in bursts, a block for each thread, so the work that they took is a steadier guide than the clock.
  const double left = work_seconds_ / (done_ - start_) * (total_ - done_) / workers_;
  if (!has_forecast_ && (stopwatch_.seconds() > 0.3 || 20 * (done_ - start_) >= total_ - start_)) {
    has_forecast_ = true;
    log_info("localizing {} frames will take about {}", total_ - start_, clock_time(stopwatch_.seconds() + left));
  }
  if (!has_forecast_) return;
  const double seconds = stopwatch_.seconds();
  const double waited = seconds - shown_seconds_;
  const bool tenth_more = int64_t{10} * (done_ - shown_done_) >= total_;
  const bool due = on_terminal_ ? waited >= 0.1 || shown_done_ == start_ : (tenth_more && waited >= 5) || waited >= 600;
  if (!due && done_ < total_) return;
  shown_seconds_ = seconds;
  shown_done_ = done_;
  const std::string state = fmt::format("{}/{} frames, {} left", done_, total_, clock_time(left));
  if (!on_terminal_) return log_info("{}", state);
  constexpr int64_t kBarWidth = 30;
  const int64_t filled = kBarWidth * done_ / total_;
  std::fputs(fmt::format("\r[{:#<{}}{:<{}}] {:3}% {}   ", "", filled, "", kBarWidth - filled,
                         int64_t{100} * done_ / total_, state)
                 .c_str(),
             stderr);
}

}  // namespace sparseloc
