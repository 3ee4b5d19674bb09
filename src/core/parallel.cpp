#include "core/parallel.h"

#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/info.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/parallel_pipeline.h>
#include <oneapi/tbb/task_arena.h>

#include <algorithm>
#include <atomic>
#include <latch>
#include <optional>
#include <thread>

#include "core/error.h"
#include "core/image.h"
#include "core/machine.h"

namespace sparseloc {
namespace {

/// TBB ends the process if it cannot start a worker, so those that it has not had before are tried first.
void try_threads(int count) {
  static std::atomic<int> tried = 1;
  std::latch end(1);
  std::vector<std::jthread> threads;
  threads.reserve(count);
  try {
    for (int i = tried; i < count; ++i) threads.emplace_back([&end] { end.wait(); });
  } catch (const std::exception& error) {
    end.count_down();
    fail("cannot start {} threads ({}); use fewer --threads, or raise the limits on processes and memory", count,
         error.what());
  }
  end.count_down();
  tried = std::max(tried.load(), count);
}

}  // namespace

void with_threads(int threads, const std::function<void()>& work) {
  const int count = threads > 0 ? threads : available_cores();
  try_threads(count);
  std::optional<tbb::global_control> oversubscription;
  if (count > tbb::info::default_concurrency()) {
    oversubscription.emplace(tbb::global_control::max_allowed_parallelism, count);
  }
  tbb::task_arena(count).execute(work);
}

// When one task throws, TBB cancels the loops inside the others, and those return as if they were done. In a context
// of its own, a loop either does all its work or throws.
void parallel_for(int count, const std::function<void(int)>& body) {
  tbb::task_group_context context(tbb::task_group_context::isolated);
  tbb::parallel_for(0, count, body, context);
}

void parallel_parts(int count, const std::function<void(int)>& body) {
  tbb::this_task_arena::isolate([&] { parallel_for(count, body); });
}

void parallel_both(const std::function<void()>& first, const std::function<void()>& second) {
  parallel_for(2, [&](int task) { task == 0 ? first() : second(); });
}

void parallel_all(const std::vector<std::function<void()>>& jobs) {
  parallel_for(static_cast<int>(jobs.size()), [&](int job) { jobs[job](); });
}

void parallel_bands(int rows, size_t pixels, const std::function<void(int, int)>& body) {
  constexpr size_t kLeastToShare = 200'000;
  constexpr int kBand = 32;
  if (pixels < kLeastToShare) return body(0, rows);
  parallel_parts(divide_up(rows, kBand), [&](int band) { body(band * kBand, std::min((band + 1) * kBand, rows)); });
}

void parallel_in_order(int count, const std::function<InOrderStep(int)>& work, size_t pixels) {
  constexpr size_t kPixelsPerThread = size_t{1} << 20;
  const size_t items_per_thread = std::clamp<size_t>(kPixelsPerThread / (pixels + 1), 1, 6);
  int next = 0;
  const auto number = [&](tbb::flow_control& control) {
    if (next >= count) control.stop();
    return next++;
  };
  tbb::task_group_context context(tbb::task_group_context::isolated);
  tbb::parallel_pipeline(items_per_thread * tbb::this_task_arena::max_concurrency(),
                         tbb::make_filter<void, int>(tbb::filter_mode::serial_in_order, number) &
                             tbb::make_filter<int, InOrderStep>(tbb::filter_mode::parallel, work) &
                             tbb::make_filter<InOrderStep, void>(tbb::filter_mode::serial_in_order,
                                                                 [](const InOrderStep& step) { step(); }),
                         context);
}

int thread_count() { return tbb::this_task_arena::max_concurrency(); }

}  // namespace sparseloc
