#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "core/error.h"
#include "core/localization.h"
#include "core/names.h"
#include "core/text.h"
#include "io/file/file.h"

namespace sparseloc::cli {

/// One option of a command. The parser, configuration files, the manual and shell completion all work from these.
struct Option {
  enum class Kind {
    flag,
    number,
    text,
    path,
    paths,     ///< An option with a path, which may be given several times.
    argument,  ///< A path that is given by position.
    arguments  ///< One or more of those.
  };
  /// Takes one value as typed. If that is wrong, throws a UsageError that says what is expected.
  using Setter = std::function<void(const std::string&)>;

  std::string name;  ///< Without dashes; also its key in a configuration file.
  Kind kind = Kind::text;
  std::string value_name{};
  std::string help{};
  Setter set{};
  char letter = 0;
  std::vector<std::string> choices{};
  bool is_required = false;
  bool affects_results = true;
  std::vector<std::string> values{};  ///< As they were given, if they were.

  bool is_positional() const { return kind == Kind::argument || kind == Kind::arguments; }
  bool is_list() const { return kind == Kind::paths || kind == Kind::arguments; }
  /// As a message names it: "--solver", "-k" or "INPUT".
  std::string spelling() const;
  /// Calls `set`, and records the value.
  void take(const std::string& value);

  Option required() &&;
  /// For an option that says how or where to run, and is left out of a saved configuration.
  Option incidental() &&;
  Option with_letter(char short_name) &&;
  Option with_default(const std::string& value) &&;
};

using Options = std::vector<Option>;

template <typename Number>
struct Range {
  Number low;
  Number high;

  Number parse(std::string_view text) const {
    const std::optional<Number> value = parse_number<Number>(text);
    if (value && *value >= low && *value <= high) return *value;
    fail<UsageError>("a {}number from {} to {}", std::is_integral_v<Number> ? "whole " : "", low, high);
  }
  /// Exactly `count` of them, unless that is zero.
  std::vector<Number> parse_list(std::string_view text, char separator, size_t count) const {
    std::vector<Number> numbers;
    for (const std::string_view part : split(text, separator)) numbers.push_back(parse(part));
    if (count > 0 && numbers.size() != count) fail<UsageError>("{} numbers with '{}' between them", count, separator);
    return numbers;
  }
};

Option flag(std::string name, bool& target, std::string help);
Option custom(std::string name, std::string value_name, std::string help, Option::Setter set);
Option argument(std::string value_name, Path& target, std::string help);
Option paths_argument(std::string value_name, std::vector<Path>& target, std::string help);
Option file_option(std::string name, std::string value_name, std::optional<Path>& target, std::string help);
Option output_option(std::string value_name, Path& target, std::string help);
/// `--frames A:B`. Either end may be left out; a missing last is `kLastFrameNumber`.
Option frames_option(std::optional<FrameRange>& target, std::string help);

template <typename Number>
Option number(std::string name, std::string value_name, std::optional<Number>& target, Range<Number> range,
              std::string help) {
  return {std::move(name), Option::Kind::number, std::move(value_name), std::move(help),
          [&target, range](const std::string& text) { target = range.parse(text); }};
}

/// The target's present value is the default.
template <typename Number>
requires std::is_arithmetic_v<Number> Option number(std::string name, std::string value_name, Number& target,
                                                    Range<Number> range, std::string help) {
  return Option{std::move(name), Option::Kind::number, std::move(value_name), std::move(help),
                [&target, range](const std::string& text) { target = range.parse(text); }}
      .with_default(fmt::format("{}", target));
}

/// One of the first `count` names of an enumeration.
template <typename Enum>
Option choice(std::string name, Enum& target, const std::string& help, size_t count = Names<Enum>::kNames.size()) {
  const std::vector<std::string> names(Names<Enum>::kNames.begin(), Names<Enum>::kNames.begin() + count);
  Option option = custom(std::move(name), "NAME", fmt::format("{}: {}.", help, join(names, ", ")),
                         [&target, names](const std::string& text) {
                           if (std::find(names.begin(), names.end(), text) == names.end())
                             fail<UsageError>("one of {}", join(names, ", "));
                           target = *from_name<Enum>(text);
                         });
  option.choices = names;
  return std::move(option).with_default(name_of(target));
}

}  // namespace sparseloc::cli
