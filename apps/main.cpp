#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>

#include "core/log.h"
#include "core/machine.h"
#include "core/parallel.h"
#include "io/file/result_files.h"
#include "parser.h"
#include "simd/kernels.h"

namespace sparseloc::cli {
namespace {

/// Every file is safe against a kill at any moment, so there is nothing to wait for.
void stop_at_once(int signal) {
  constexpr std::string_view kMessage = "\nstopped by a signal; 'localize --resume' carries on where a run was\n";
  [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, kMessage.data(), kMessage.size());
  ::_exit(128 + signal);
}

constexpr std::string_view kOutOfMemory = "out of memory; use fewer --threads, or a smaller --roi or image";

/// For a failure where no exception may pass, as in a library's own thread. It must not allocate.
[[noreturn]] void stop_with_cause() {
  const auto stop = [](const char* format, std::string_view cause) {
    std::fprintf(stderr, format, static_cast<int>(cause.size()), cause.data());
    ::_exit(1);
  };
  try {
    if (std::current_exception()) throw;
  } catch (const std::bad_alloc&) {
    stop("error: %.*s\n", kOutOfMemory);
  } catch (const std::exception& error) {
    stop("error: %.*s; the machine may be short of threads or memory, so try fewer --threads\n", error.what());
  }
  std::abort();
}

/// Each command guards its own inputs, and this the one that they all share.
void guard_config(const Invocation& invocation) {
  for (const Option& option : invocation.options) {
    if (option.name != "output" || invocation.common.config.empty()) continue;
    check_distinct(option.values.back(), invocation.common.config);
    for (const char* name : kResultFiles) check_distinct(Path(option.values.back()) / name, invocation.common.config);
  }
}

void run(Invocation& invocation) {
  const std::unique_ptr<Command> command = parse(invocation);
  if (!command) return;
  guard_config(invocation);
  if (invocation.common.quiet) set_log_level(LogLevel::warning);
  if (invocation.common.verbose) set_log_level(LogLevel::debug);
  const char* target = std::getenv("SPARSELOC_VECTOR_TARGET");
  if (target != nullptr && *target != '\0') use_vector_target(target);
  log_debug("vector target: {}", current_vector_target());
  with_threads(invocation.common.threads.value_or(0), [&] { command->run(invocation); });
  if (std::fflush(stdout) != 0) fail("cannot write the results to standard output");
}

int report(const std::string& message, int exit_code) {
  log_line(LogLevel::error, message);
  return exit_code;
}

}  // namespace
}  // namespace sparseloc::cli

int main(int argc, char** argv) {
  using namespace sparseloc;
  std::signal(SIGINT, cli::stop_at_once);
  std::signal(SIGTERM, cli::stop_at_once);
  // A file-size limit then fails a write with a reason, as a full disk does.
  std::signal(SIGXFSZ, SIG_IGN);
  std::set_terminate(cli::stop_with_cause);
  keep_freed_memory();
  try {
    set_log_level(LogLevel::info);
    cli::Invocation invocation;
    invocation.command_line.assign(argv, argv + argc);
    cli::run(invocation);
    return 0;
  } catch (const UsageError& error) {
    return cli::report(error.what(), 2);
  } catch (const std::bad_alloc&) {
    return cli::report(std::string(cli::kOutOfMemory), 1);
  } catch (const std::exception& error) {
    return cli::report(error.what(), 1);
  }
}
