#pragma once

#include "check/artificial.h"
#include "check/precision.h"
#include "io/file/json.h"

namespace sparseloc {

/// How good a result is, as far as its own movie can show.
struct CheckResult {
  int frames = 0;  ///< That were looked at, in parts of the field.
  bool has_depth = false;
  Recovery all;
  std::vector<std::pair<double, Recovery>> by_photons;
  std::vector<std::pair<double, Recovery>> by_neighbour_nm;
  FramePrecision precision;
  std::vector<std::string> warnings{};  ///< Of the run that was checked.

  /// Why the result is in doubt, if it is.
  std::optional<std::string> doubt() const;
  /// A few sentences, of which the first sums up.
  std::vector<std::string> verdict() const;
  Json to_json() const;
};

CheckResult check_run(const CheckedRun& run);

/// The verdict with plots. `title` is text.
std::string make_check_page(const std::string& title, const CheckResult& result);

}  // namespace sparseloc
