#include "command.h"

namespace sparseloc::cli {

Options CommonOptions::options() {
  Options all{flag("force", force, "Replace existing output."),
              flag("quiet", quiet, "Print only results, warnings and errors.").with_letter('q'),
              flag("verbose", verbose, "Also print details.").with_letter('v'),
              number("threads", "N", threads, {1, 4096}, "Threads to use; results do not depend on it.")
                  .with_default("all allowed cores"),
              {"config", Option::Kind::path, "FILE.toml", "Read options from a file; those on the command line win.",
               [this](const std::string& text) { config = text; }}};
  for (Option& option : all) option.affects_results = false;
  return all;
}

std::vector<std::unique_ptr<Command>> all_commands() {
  std::vector<std::unique_ptr<Command>> commands;
  for (const auto make : {make_localize, make_calibrate, make_merge, make_info, make_evaluate, make_check,
                          make_register, make_postprocess, make_render, make_export, make_simulate}) {
    commands.push_back(make());
  }
  return commands;
}

}  // namespace sparseloc::cli
