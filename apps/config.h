#pragma once

#include "option.h"

namespace sparseloc::cli {

/// Gives each option that has no value yet the one in a TOML file. Keys are the options' long names, at the top
/// level or in a table named after `command`; tables of other commands are passed over.
void apply_config(const Path& path, const std::string& command, Options& options);

/// The given options that affect results, as TOML, with paths made absolute.
std::string to_config(const Options& options);

}  // namespace sparseloc::cli
