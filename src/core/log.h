#pragma once

#include <fmt/format.h>

#include <string>
#include <utility>
#include <vector>

namespace sparseloc {

enum class LogLevel { debug, info, warning, error, off };

/// Lines go to stderr. The level starts at `off`, so that the library is silent inside other programs.
void set_log_level(LogLevel level);
/// Gives the warnings to `listener` as well, whatever the level. To be called before any work starts.
void listen_to_warnings(void (*listener)(const std::string&));
bool is_logged(LogLevel level);
void log_line(LogLevel level, const std::string& text);

template <typename... Args>
void log_info(fmt::format_string<Args...> format, Args&&... args) {
  log_line(LogLevel::info, fmt::format(format, std::forward<Args>(args)...));
}

template <typename... Args>
void log_debug(fmt::format_string<Args...> format, Args&&... args) {
  if (is_logged(LogLevel::debug)) log_line(LogLevel::debug, fmt::format(format, std::forward<Args>(args)...));
}

/// Doubts about a result. Each is logged when first raised, and kept to be saved beside the result.
class Warnings {
 public:
  template <typename... Args>
  void add(fmt::format_string<Args...> format, Args&&... args) {
    add_line(fmt::format(format, std::forward<Args>(args)...));
  }
  /// What is worth knowing, but no reason for doubt.
  template <typename... Args>
  void note(fmt::format_string<Args...> format, Args&&... args) {
    log_info("note: {}", notes_.emplace_back(fmt::format(format, std::forward<Args>(args)...)));
  }
  const std::vector<std::string>& notes() const { return notes_; }
  void add_all(const std::vector<std::string>& lines);
  /// For lines that have been logged already.
  void keep(const std::vector<std::string>& lines) { lines_.insert(lines_.end(), lines.begin(), lines.end()); }
  const std::vector<std::string>& lines() const { return lines_; }

 private:
  void add_line(const std::string& line);

  std::vector<std::string> lines_;
  std::vector<std::string> notes_;
};

}  // namespace sparseloc
