#include "core/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <algorithm>
#include <array>

namespace sparseloc {
namespace {

spdlog::level::level_enum to_spdlog(LogLevel level) {
  constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn, spdlog::level::err,
                               spdlog::level::off};
  return kLevels.at(static_cast<size_t>(level));
}

spdlog::logger& logger() {
  static spdlog::logger instance = [] {
    spdlog::logger made("sparseloc", std::make_shared<spdlog::sinks::stderr_sink_mt>());
    made.set_pattern("%l: %v");
    made.set_level(spdlog::level::off);
    return made;
  }();
  return instance;
}

void (*warning_listener)(const std::string&) = nullptr;

}  // namespace

void listen_to_warnings(void (*listener)(const std::string&)) { warning_listener = listener; }

void set_log_level(LogLevel level) { logger().set_level(to_spdlog(level)); }

bool is_logged(LogLevel level) { return logger().should_log(to_spdlog(level)); }

void log_line(LogLevel level, const std::string& text) {
  // Messages quote file names and contents, whose control characters must not reach a terminal.
  std::string line = text;
  std::replace_if(
      line.begin(), line.end(), [](unsigned char c) { return c < ' ' || c == 0x7f; }, ' ');
  if (level == LogLevel::warning && warning_listener != nullptr) warning_listener(line);
  logger().log(to_spdlog(level), spdlog::string_view_t(line));
}

void Warnings::add_all(const std::vector<std::string>& lines) {
  for (const std::string& line : lines) add_line(line);
}

void Warnings::add_line(const std::string& line) {
  if (std::find(lines_.begin(), lines_.end(), line) != lines_.end()) return;
  log_line(LogLevel::warning, line);
  lines_.push_back(line);
}

}  // namespace sparseloc
