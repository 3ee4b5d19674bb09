// Prints the option reference as Markdown, as a man page, or as bash completion.
#include "command.h"

namespace sparseloc::cli {
namespace {

struct Page {
  Command::About about;
  Options options;
};

std::string replaced(std::string text, char from, std::string_view to) {
  for (size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size()))
    text.replace(at, 1, to);
  return text;
}

std::string label(const Option& option) {
  if (option.is_positional())
    return fmt::format("{}{}", option.value_name, option.kind == Option::Kind::arguments ? "..." : "");
  return fmt::format("{}{}{}{}", option.letter != 0 ? fmt::format("-{}, ", option.letter) : "", option.spelling(),
                     option.value_name.empty() ? "" : " ", option.value_name);
}

std::string synopsis(const Page& page) {
  std::string text = fmt::format("sparseloc {}", page.about.name);
  for (const Option& option : page.options) {
    if (option.is_required)
      text += option.letter != 0 ? fmt::format(" -{} {}", option.letter, option.value_name)
                                 : fmt::format(" {}", label(option));
  }
  return text + " [options]";
}

constexpr const char* kConventions =
    "Lengths are in nm. Frames, channels, positions and shards count from 1. Results go to standard output, and logs "
    "and "
    "progress to standard error. The exit code is 0 when done, 1 for bad data or failed input or output, 2 for wrong "
    "usage, "
    "and 128+N after signal N.";
constexpr const char* kEnvironment =
    "SPARSELOC_VECTOR_TARGET, such as avx2, makes the kernels use a narrower instruction set than the widest that the "
    "CPU has.";

void print_markdown(const std::vector<Page>& pages, const Options& common) {
  const auto table = [](const Options& options) {
    fmt::print("\n| Option | Meaning |\n|---|---|\n");
    for (const Option& option : options) fmt::print("| `{}` | {} |\n", label(option), option.help);
  };
  fmt::print(
      "<!-- Generated: build/apps/sparseloc-reference markdown > docs/options.md -->\n# Options\n\n{}\n\n{}\n\n"
      "## Every command\n\nAlso `--help` and `--version`.\n",
      kConventions, kEnvironment);
  table(common);
  for (const Page& page : pages) {
    fmt::print("\n## {}\n\n{}\n\n    {}\n", page.about.name, page.about.summary, synopsis(page));
    table(page.options);
    fmt::print("\nExample: `{}`\n", page.about.example);
  }
}

void print_man_page(const std::vector<Page>& pages, const Options& common) {
  const auto roff = [](const std::string& text) { return "\\&" + replaced(text, '-', "\\-"); };
  const auto list = [&](const Options& options) {
    for (const Option& option : options) fmt::print(".TP\n\\fB{}\\fR\n{}\n", roff(label(option)), roff(option.help));
  };
  fmt::print(".TH SPARSELOC 1 \"\" \"sparseloc {}\"\n.SH NAME\nsparseloc \\- {}\n.SH SYNOPSIS\n.nf\n",
             SPARSELOC_VERSION, to_lower(kProgramSummary));
  for (const Page& page : pages) fmt::print("{}\n", roff(synopsis(page)));
  fmt::print(".fi\n.SH DESCRIPTION\n{}\n.SH OPTIONS OF EVERY COMMAND\n", roff(kConventions));
  list(common);
  fmt::print(".SH COMMANDS\n");
  for (const Page& page : pages) {
    fmt::print(".SS {}\n{}\n", page.about.name, roff(page.about.summary));
    list(page.options);
    fmt::print(".PP\nExample: {}\n", roff(page.about.example));
  }
  fmt::print(".SH ENVIRONMENT\n{}\n.SH SEE ALSO\nThe manual, installed in share/doc/sparseloc.\n", kEnvironment);
}

void print_completion(const std::vector<Page>& pages, const Options& common) {
  std::vector<std::string> names;
  std::string cases;
  for (const Page& page : pages) {
    names.push_back(page.about.name);
    std::vector<std::string> words{"--help"};
    for (const Options* options : {&page.options, &common}) {
      for (const Option& option : *options) {
        if (!option.is_positional()) words.push_back(option.spelling());
        if (!option.choices.empty())
          cases += fmt::format("    {}:{}:*) words='{}' ;;\n", page.about.name, option.spelling(),
                               join(option.choices, " "));
      }
    }
    cases += fmt::format("    {}:*:-*) words='{}' ;;\n", page.about.name, join(words, " "));
  }
  fmt::print(R"(_sparseloc() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} words=
  case ${{COMP_WORDS[1]}}:${{COMP_WORDS[COMP_CWORD-1]}}:$word in
{}  esac
  ((COMP_CWORD == 1)) && words='{} --help --version'
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}}
complete -o default -F _sparseloc sparseloc
)",
             cases, join(names, " "));
}

int print_reference(std::string_view format) {
  const auto commands = all_commands();
  std::vector<Page> pages;
  pages.reserve(commands.size());
  for (const auto& command : commands) pages.push_back({command->about(), command->options()});
  CommonOptions common;
  const auto print = format == "markdown" ? print_markdown
                     : format == "man"    ? print_man_page
                     : format == "bash"   ? print_completion
                                          : nullptr;
  if (print == nullptr) {
    fmt::print(stderr, "usage: sparseloc-reference markdown|man|bash\n");
    return 2;
  }
  print(pages, common.options());
  return 0;
}

}  // namespace
}  // namespace sparseloc::cli

int main(int argc, char** argv) { return sparseloc::cli::print_reference(argc == 2 ? argv[1] : ""); }
