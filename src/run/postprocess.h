#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/names.h"
#include "io/file/file.h"
#include "io/table/table_reader.h"

namespace sparseloc {

enum class DriftMethod { rcc, fiducials };

template <>
struct Names<DriftMethod> {
  static constexpr std::array<std::string_view, 2> kNames{"rcc", "fiducials"};
};

/// The steps run in the order of their options here.
struct PostprocessRequest {
  Path input;  ///< A result folder or a table, which is never changed.
  Path output;
  TableOptions reading;
  std::optional<double> max_uncertainty_nm;
  std::optional<double> min_photons;
  std::optional<double> min_probability;
  std::optional<double> max_sigma_nm;
  std::optional<double> min_z_nm;
  std::optional<double> max_z_nm;
  std::optional<double> max_z_uncertainty_nm;
  std::optional<Path> channel_map;
  bool drift = false;
  std::optional<DriftMethod> drift_by;  ///< Implies `drift`.
  std::optional<Path> align_to;
  bool sites = false;
  bool merge_tracks = false;
  std::optional<double> link_nm;
  bool force = false;
  std::vector<std::string> command_line;
};

struct PostprocessSummary {
  int64_t rows_in = 0;
  int64_t rows_out = 0;
  int64_t sites = 0;
};

/// Writes a new result folder.
PostprocessSummary postprocess(const PostprocessRequest& request);

}  // namespace sparseloc
