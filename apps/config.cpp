#include "config.h"

#include <toml++/toml.h>

#include <sstream>

#include "command.h"
#include "io/file/line_reader.h"

namespace sparseloc::cli {
namespace {

std::string scalar_text(const toml::node& node) {
  if (const auto* text = node.as_string()) return restore_stray_bytes(text->get());
  if (const auto* integer = node.as_integer()) return fmt::format("{}", integer->get());
  if (const auto* real = node.as_floating_point()) return fmt::format("{}", real->get());
  if (const auto* boolean = node.as_boolean()) return boolean->get() ? "true" : "false";
  fail<UsageError>("expected a number, a string, true or false");
}

void apply_value(std::string key, const toml::node& node, Options& options) {
  std::replace(key.begin(), key.end(), '_', '-');
  const auto option = std::find_if(options.begin(), options.end(), [&](const Option& o) {
    return o.name == key || (o.kind == Option::Kind::arguments && o.name + 's' == key);
  });
  if (option == options.end() || key == "config")
    fail<UsageError>("there is no option '{}'; keys are the long names that --help lists", key);
  if (!option->values.empty()) return;
  std::vector<std::string> values;
  if (const auto* array = node.as_array()) {
    for (const toml::node& element : *array) values.push_back(scalar_text(element));
  } else {
    values.push_back(scalar_text(node));
  }
  if (!option->is_list()) values = {join(values, option->value_name == "A:B" ? ":" : ",")};
  for (const std::string& value : values) option->take(value);
}

bool names_command(std::string_view key) {
  const auto commands = all_commands();
  return std::any_of(commands.begin(), commands.end(),
                     [&](const auto& command) { return command->about().name == key; });
}

void apply_table(const toml::table& table, const Path& path, Options& options) {
  for (const auto& [key, node] : table) {
    if (node.is_table() && names_command(key)) continue;
    try {
      apply_value(std::string(key), node, options);
    } catch (const UsageError& error) {
      fail<UsageError>("{}, line {}: {}", path.string(), node.source().begin.line, error.what());
    }
  }
}

std::string to_toml(const Option& option, const std::string& value) {
  if (option.kind == Option::Kind::flag) return value;
  if (option.kind == Option::Kind::number) return fmt::format("{}", parse_number<double>(value).value_or(0));
  const bool is_word = std::find(option.choices.begin(), option.choices.end(), value) != option.choices.end();
  const bool is_path = option.kind != Option::Kind::text && !is_word;
  std::ostringstream quoted;
  quoted << toml::toml_formatter(
      toml::value<std::string>(escape_stray_bytes(is_path ? std::filesystem::absolute(value).string() : value)),
      toml::format_flags::allow_unicode_strings);
  return quoted.str();
}

}  // namespace

void apply_config(const Path& path, const std::string& command, Options& options) {
  toml::table table;
  try {
    table = toml::parse(read_text(path));
  } catch (const toml::parse_error& error) {
    fail<UsageError>("{}, line {}: {}", path.string(), error.source().begin.line, error.description());
  }
  if (const toml::table* own = table[command].as_table()) apply_table(*own, path, options);
  apply_table(table, path, options);
}

std::string to_config(const Options& options) {
  std::string text = "# To repeat this run: sparseloc localize --config THIS_FILE -o NEW_FOLDER\n";
  for (const Option& option : options) {
    if (!option.affects_results || option.values.empty()) continue;
    std::vector<std::string> values;
    for (const std::string& value : option.values) values.push_back(to_toml(option, value));
    const bool is_list = option.kind == Option::Kind::arguments || (option.is_list() && values.size() > 1);
    text += fmt::format("{} = {}\n", option.name, is_list ? fmt::format("[{}]", join(values, ", ")) : values.back());
  }
  return text;
}

}  // namespace sparseloc::cli
