#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/file/file.h"

namespace sparseloc {

/// The steps run in the order of their options here.
struct PostprocessRequest {
  Path input;  ///< A result folder or a table, which is never changed.
  Path output;
  std::optional<double> max_uncertainty_nm;
  std::optional<double> min_photons;
  std::optional<double> min_probability;
  bool drift = false;
  std::optional<double> link_nm;
  bool force = false;
  std::vector<std::string> command_line;
};

struct PostprocessSummary {
  int64_t rows_in = 0;
  int64_t rows_out = 0;
};

/// Writes a new result folder.
PostprocessSummary postprocess(const PostprocessRequest& request);

}  // namespace sparseloc
