#include "support/process.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <map>

#include "core/error.h"
#include "core/text.h"

namespace sparseloc::testing {

Words operator+(Words a, const Words& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

Words words(std::string_view text) {
  Words all;
  for (const std::string_view word : split(text, ' ')) {
    if (!word.empty()) all.emplace_back(word);
  }
  return all;
}

Words last_of_each(std::string_view options) {
  const Words all = words(options);
  std::map<std::string, std::string> values;
  for (size_t i = 0; i < all.size(); i += 2) values[all[i]] = all.at(i + 1);
  Words kept;
  for (const auto& [name, value] : values) kept.insert(kept.end(), {name, value});
  return kept;
}

Process::Process(const Words& arguments, const Words& wrapper) {
  Words command = wrapper + Words{SPARSELOC_PROGRAM} + arguments;
  std::vector<char*> pointers;
  for (std::string& word : command) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, (logs_ / "out").c_str(), O_WRONLY | O_CREAT, 0600);
  posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, (logs_ / "err").c_str(), O_WRONLY | O_CREAT, 0600);
  const int error = posix_spawnp(&id_, pointers[0], &actions, nullptr, pointers.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) fail("cannot start {}", command[0]);
}

Process::~Process() {
  if (id_ == 0) return;
  send(SIGKILL);
  ::waitpid(id_, nullptr, 0);
}

void Process::send(int signal) const {
  // To kill(), an ID of 0 means every process of our group.
  if (id_ > 0) ::kill(id_, signal);
}

Outcome Process::wait() {
  int status = 0;
  rusage usage{};
  ::wait4(id_, &status, 0, &usage);
  id_ = 0;
  const auto seconds = [](timeval time) {
    return static_cast<double>(time.tv_sec) + 1e-6 * static_cast<double>(time.tv_usec);
  };
  return {WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status),
          read_file(logs_ / "out"),
          read_file(logs_ / "err"),
          seconds(usage.ru_utime) + seconds(usage.ru_stime),
          stopwatch_.seconds(),
          static_cast<double>(usage.ru_maxrss) * 1024 / 1e6};
}

Outcome run_ok(const Words& arguments) {
  Outcome outcome = run(arguments);
  if (outcome.exit_code != 0)
    fail("sparseloc {} ended with {}: {}", join(arguments, " "), outcome.exit_code, outcome.err);
  return outcome;
}

}  // namespace sparseloc::testing
