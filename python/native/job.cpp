#include "job.h"

#include <future>

#include "core/error.h"
#include "core/log.h"
#include "core/parallel.h"

namespace sparseloc::python {
namespace {

/// The job on whose thread they are logged; the library logs them from no other.
thread_local std::vector<std::string>* warnings_of_job = nullptr;
PyObject* warning_category = nullptr;

}  // namespace

void keep_warnings(PyObject* category) {
  warning_category = category;
  listen_to_warnings([](const std::string& line) {
    if (warnings_of_job != nullptr) warnings_of_job->push_back(line);
  });
}

void Job::advance(int done, int total) {
  total_ = total;
  done_ = done;
}

void Job::stop_if_asked() const {
  if (is_stopped_) fail("the work was stopped");
}

void Job::run(int threads, PyObject* progress, const std::function<void()>& work) {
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
    const std::unique_ptr<PyThreadState, void (*)(PyThreadState*)> without_gil(PyEval_SaveThread(),
                                                                               PyEval_RestoreThread);
    return outcome.wait_for(kLook) == std::future_status::ready;
  };
  try {
    int reported = -1;
    for (bool over = false; !over;) {
      over = is_over();
      check(PyErr_CheckSignals() == 0);
      if (const int done = done_; progress != Py_None && total_ > 0 && done != reported)
        own(PyObject_CallFunction(progress, "ii", reported = done, total_.load()));
    }
  } catch (...) {
    is_stopped_ = true;
    while (!is_over()) {
    }
    throw;
  }
  outcome.get();

  // The level points past our own function, to its caller.
  for (const std::string& line : warnings)
    check(PyErr_WarnFormat(warning_category, 2, "%U", to_python_text(line).get()) == 0);
}

}  // namespace sparseloc::python
