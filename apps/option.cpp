#include "option.h"

namespace sparseloc::cli {
namespace {

Option::Setter path_setter(Path& target) {
  return [&target](const std::string& text) {
    if (text.empty()) fail<UsageError>("a path");
    target = text;
  };
}

}  // namespace

std::string Option::spelling() const {
  if (is_positional()) return value_name;
  return fmt::format("{}{}", name.size() == 1 ? "-" : "--", name);
}

void Option::take(const std::string& value) {
  try {
    set(value);
  } catch (const UsageError& expected) {
    fail<UsageError>("{} is '{}'; expected {}", spelling(), value, expected.what());
  }
  values.push_back(value);
}

Option Option::required() && {
  is_required = true;
  return std::move(*this);
}

Option Option::incidental() && {
  affects_results = false;
  return std::move(*this);
}

Option Option::with_letter(char short_name) && {
  letter = short_name;
  return std::move(*this);
}

Option Option::with_default(const std::string& value) && {
  help += fmt::format(" Default: {}.", value);
  return std::move(*this);
}

Option flag(std::string name, bool& target, std::string help) {
  return {std::move(name), Option::Kind::flag, "", std::move(help), [&target](const std::string& text) {
            if (text != "true" && text != "false") fail<UsageError>("true or false");
            target = text == "true";
          }};
}

Option custom(std::string name, std::string value_name, std::string help, Option::Setter set) {
  return {std::move(name), Option::Kind::text, std::move(value_name), std::move(help), std::move(set)};
}

Option argument(std::string value_name, Path& target, std::string help) {
  std::string name = to_lower(value_name);
  return Option{std::move(name), Option::Kind::argument, std::move(value_name), std::move(help), path_setter(target)}
      .required();
}

Option paths_argument(std::string value_name, std::vector<Path>& target, std::string help) {
  std::string name = to_lower(value_name);
  return Option{std::move(name), Option::Kind::arguments, std::move(value_name), std::move(help),
                [&target](const std::string& text) { path_setter(target.emplace_back())(text); }}
      .required();
}

Option output_option(std::string value_name, Path& target, std::string help) {
  return Option{"output", Option::Kind::path, std::move(value_name), std::move(help), path_setter(target)}
      .with_letter('o')
      .required()
      .incidental();
}

Option frames_option(std::optional<FrameRange>& target, std::string help) {
  return custom("frames", "A:B", std::move(help), [&target](const std::string& text) {
    const std::vector<std::string_view> ends = split(text, ':');
    const auto end = [](std::string_view part, int missing) {
      return part.empty() ? missing : parse_number<int>(part).value_or(-1);
    };
    const FrameRange frames{end(ends.front(), 1), end(ends.back(), kLastFrameNumber)};
    if (text.empty() || ends.size() > 2 || frames.first < 1 || frames.last < frames.first) {
      fail<UsageError>("FIRST:LAST, counted from 1, such as 1:100");
    }
    target = frames;
  });
}

Option file_option(std::string name, std::string value_name, std::optional<Path>& target, std::string help) {
  return {std::move(name), Option::Kind::path, std::move(value_name), std::move(help),
          [&target](const std::string& text) { path_setter(target.emplace())(text); }};
}

}  // namespace sparseloc::cli
