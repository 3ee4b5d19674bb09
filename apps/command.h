#pragma once

#include <memory>
#include <string>
#include <vector>

#include "option.h"

namespace sparseloc::cli {

/// What every command accepts.
struct CommonOptions {
  bool quiet = false;
  bool verbose = false;
  bool force = false;
  std::optional<int> threads;
  Path config;

  Options options();
};

/// How a command was called.
struct Invocation {
  std::vector<std::string> command_line;
  Options options;  ///< The command's own and the common ones, with their values.
  CommonOptions common;
};

class Command {
 public:
  struct About {
    std::string name;
    std::string summary;
    std::string example;
  };

  virtual ~Command() = default;

  virtual About about() const = 0;
  /// Options that write into this object.
  virtual Options options() = 0;
  virtual void run(const Invocation& invocation) = 0;
};

inline constexpr const char* kProgramSummary = "High-density single-molecule localization microscopy";

/// In the order in which the manual lists them.
std::vector<std::unique_ptr<Command>> all_commands();

std::unique_ptr<Command> make_localize();
std::unique_ptr<Command> make_calibrate();
std::unique_ptr<Command> make_merge();
std::unique_ptr<Command> make_info();
std::unique_ptr<Command> make_evaluate();
std::unique_ptr<Command> make_check();
std::unique_ptr<Command> make_register();
std::unique_ptr<Command> make_postprocess();
std::unique_ptr<Command> make_render();
std::unique_ptr<Command> make_export();
std::unique_ptr<Command> make_simulate();

}  // namespace sparseloc::cli
