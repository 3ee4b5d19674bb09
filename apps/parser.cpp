#include "parser.h"

#include <CLI/CLI.hpp>

#include "config.h"
#include "core/version.h"

namespace sparseloc::cli {
namespace {

/// CLI11 takes a word in brackets for a list. This mark before it keeps it whole.
constexpr char kVerbatim = '\x01';

std::vector<std::string> words_for_cli(const std::vector<std::string>& command_line) {
  std::vector<std::string> words(command_line.rbegin(), command_line.rend() - 1);
  for (std::string& word : words) {
    if (word.starts_with('[') || word.starts_with(kVerbatim)) word.insert(word.begin(), kVerbatim);
  }
  return words;
}

std::string cli_name(const Option& option) {
  if (option.is_positional()) return option.value_name;
  return option.letter != 0 ? fmt::format("-{},{}", option.letter, option.spelling()) : option.spelling();
}

std::string wrapped(const std::string& help) {
  constexpr size_t kWidth = 68;
  std::string text;
  size_t line_start = 0;
  for (const std::string_view word : split(help, ' ')) {
    const bool fits = text.size() - line_start + word.size() < kWidth;
    if (!text.empty()) text += fits ? ' ' : '\n';
    if (!fits) line_start = text.size();
    text += word;
  }
  return text;
}

/// CLI11 only collects the words. Values and required options are checked afterwards, when a configuration file has
/// had its say.
void declare(CLI::App& app, const Options& options) {
  for (const Option& option : options) {
    if (option.kind == Option::Kind::flag) {
      app.add_flag(cli_name(option))->description(wrapped(option.help));
      continue;
    }
    CLI::Option* declared = app.add_option(cli_name(option))->description(wrapped(option.help));
    declared->type_name(option.is_positional() ? "" : option.value_name);
    if (option.kind == Option::Kind::arguments) declared->expected(1, -1)->allow_extra_args();
    if (option.kind == Option::Kind::paths) declared->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  }
  app.set_version_flag("--version", fmt::format("sparseloc {} (commit {})", SPARSELOC_VERSION, built_commit()),
                       "Print the version and exit.");
  app.set_help_flag("-h,--help", "Print this help and exit.");
}

/// CLI11 2.5 and later wrap the text again, which would cut an example in two.
template <typename Formatter>
void keep_our_lines(Formatter& formatter) {
  if constexpr (requires { formatter.right_column_width(0); }) {
    formatter.right_column_width(80);
    formatter.footer_paragraph_width(200);
  }
  if constexpr (requires { formatter.enable_footer_formatting(false); }) formatter.enable_footer_formatting(false);
}

void collect(const CLI::App& app, Options& options) {
  for (Option& option : options) {
    const CLI::Option* declared = app.get_option_no_throw(option.spelling());
    if (declared == nullptr) continue;
    for (const std::string& value : declared->results())
      option.take(value.substr(value.starts_with(kVerbatim) ? 1 : 0));
  }
}

Options with_common(Options options, CommonOptions& common) {
  for (Option& option : common.options()) options.push_back(std::move(option));
  return options;
}

}  // namespace

std::unique_ptr<Command> parse(Invocation& invocation) {
  std::vector<std::unique_ptr<Command>> commands = all_commands();
  CLI::App app(kProgramSummary, "sparseloc");
  app.require_subcommand(0, 1);
  keep_our_lines(*app.get_formatter());
  app.footer("Example:\n  " + commands.front()->about().example +
             "\n\nRun 'sparseloc COMMAND --help' for a command's options.");
  declare(app, invocation.common.options());
  for (const auto& command : commands) {
    const Command::About about = command->about();
    declare(*app.add_subcommand(about.name, about.summary)->footer("Example:\n  " + about.example),
            with_common(command->options(), invocation.common));
  }
  try {
    app.parse(words_for_cli(invocation.command_line));
  } catch (const CLI::Success& request) {
    app.exit(request);
    return nullptr;
  } catch (const CLI::ParseError& error) {
    fail<UsageError>("{}; see --help", error.what());
  }

  for (auto& command : commands) {
    const std::string name = command->about().name;
    if (!app.got_subcommand(name)) continue;
    Options& options = invocation.options = with_common(command->options(), invocation.common);
    collect(app, options);
    collect(*app.get_subcommand(name), options);
    if (!invocation.common.config.empty()) apply_config(invocation.common.config, name, options);
    for (const Option& option : options) {
      if (!option.is_required || !option.values.empty()) continue;
      fail<UsageError>(
          "{0} needs {1}; see 'sparseloc {0} --help'", name,
          option.letter != 0 ? fmt::format("-{} {}", option.letter, option.value_name) : option.spelling());
    }
    return std::move(command);
  }
  fail<UsageError>("no command was given; 'sparseloc --help' lists them");
}

}  // namespace sparseloc::cli
