#pragma once

#include <cstddef>
#include <functional>
#include <vector>

namespace sparseloc {

/// Runs `work` with the functions below limited to `threads` threads; 0 stands for `available_cores()`.
void with_threads(int threads, const std::function<void()>& work);

/// How many threads the functions below may use.
int thread_count();

/// Calls `body(0)` .. `body(count - 1)` in any order, several at once.
void parallel_for(int count, const std::function<void(int)>& body);

/// The same for the parts of something large. While it waits, this thread takes up nothing else that would need as much
/// memory again.
void parallel_parts(int count, const std::function<void(int)>& body);

/// Calls both, at once if there are threads for it.
void parallel_both(const std::function<void()>& first, const std::function<void()>& second);

/// The same for more.
void parallel_all(const std::vector<std::function<void()>>& jobs);

/// Calls `body(first, end)` for bands that together hold each of `rows` rows once; several at once if the rows have
/// enough `pixels` in all to be worth sharing.
void parallel_bands(int rows, size_t pixels, const std::function<void(int first, int end)>& body);

/// The last step of one item of `parallel_in_order`.
using InOrderStep = std::function<void()>;

/// Calls `work(0)` .. `work(count - 1)`, several at once, and runs the steps that they return one at a time, in
/// order. Only a few items a thread are under way at any moment, so memory does not grow with `count`; and
/// only one, if each holds images of many `pixels`.
void parallel_in_order(int count, const std::function<InOrderStep(int)>& work, size_t pixels = 0);

}  // namespace sparseloc
