#pragma once

#include <optional>
#include <string>
#include <vector>

#include "analysis/drift/drift_curve.h"
#include "analysis/frc.h"
#include "analysis/motion.h"
#include "calibrate/calibration.h"
#include "render/canvas.h"
#include "render/table_summary.h"
#include "render/viewer.h"
#include "render/views.h"

namespace sparseloc {

/// What a report shows beyond the table itself. Whatever is absent is left out.
struct ReportExtras {
  struct Parameter {
    std::string name;
    std::string value;
    std::string origin;
  };

  std::string title;
  std::vector<std::string> warnings;
  std::vector<std::string> notes;
  std::vector<Parameter> parameters;
  std::vector<std::string> audit;  ///< Sentences on what got rows, and what did not.
  std::optional<Views> views;
  std::optional<Calibration> calibration;
  std::optional<Drift> drift;
  std::optional<Motion> motion;
  Point widefield_shift{};     ///< In nm, from where the movie has it to where the rows lie.
  bool is_registered = false;  ///< Then the rows no longer lie where the movie shows them.

  std::optional<Widefield> widefield() const;
};

/// One self-contained HTML page. It holds no times or dates, so equal runs give equal pages.
void write_report(const Path& path, const TableSummary& summary, const ViewerRows& rows, const Canvas& canvas,
                  const FrcCurve& frc, const ReportExtras& extras);

}  // namespace sparseloc
