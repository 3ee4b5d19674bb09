#pragma once

#include "command.h"

namespace sparseloc::cli {

/// Parses `invocation.command_line` and any configuration file into the chosen command and `invocation`.
/// Returns nothing when it has printed help or the version instead.
std::unique_ptr<Command> parse(Invocation& invocation);

}  // namespace sparseloc::cli
