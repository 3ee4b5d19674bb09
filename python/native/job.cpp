#include "job.h"

#include <future>

#include "core/error.h"
#include "core/log.h"
#include "core/parallel.h"

namespace sparseloc::python {
namespace {

/// The job on whose thread they are logged; the library logs them from no other.
thread_local std::vector<std::string>* warnings_of_job = nullptr;

}  // namespace

void keep_warnings() {
  listen_to_warnings([](const std::string& line) {
    if (warnings_of_job != nullptr) warnings_of_job->push_back(line);
  });
}

pybind11::str to_python_text(const std::string& text) {
  return pybind11::bytes(text).attr("decode")("utf-8", "replace");
}

void Job::advance(int done, int total) {
  total_ = total;
  done_ = done;
}

void Job::stop_if_asked() const {
  if (is_stopped_) fail("the work was stopped");
}

void Job::run(int threads, const pybind11::object& progress, const std::function<void()>& work) {
  constexpr std::chrono::milliseconds kLook(50);
  std::vector<std::string> warnings;
  std::future<void> outcome = std::async(std::launch::async, [&] {
    with_threads(threads, [&] {
      warnings_of_job = &warnings;
      const std::unique_ptr<Job, void (*)(Job*)> forget(this, [](Job*) { warnings_of_job = nullptr; });
      work();
    });
  });
  const auto is_over = [&] {
    const pybind11::gil_scoped_release without_gil;
    return outcome.wait_for(kLook) == std::future_status::ready;
  };
  try {
    int reported = -1;
    for (bool over = false; !over;) {
      over = is_over();
      if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
      if (const int done = done_; !progress.is_none() && total_ > 0 && done != reported)
        progress(reported = done, total_.load());
    }
  } catch (...) {
    is_stopped_ = true;
    while (!is_over()) {
    }
    throw;
  }
  outcome.get();
  const pybind11::object category = pybind11::module_::import("sparseloc._core").attr("ResultWarning");
  // The level points past our own function, to its caller.
  for (const std::string& line : warnings)
    pybind11::module_::import("warnings").attr("warn")(to_python_text(line), category, 2);
}

}  // namespace sparseloc::python
