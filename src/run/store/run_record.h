#pragma once

#include "calibrate/calibration.h"
#include "io/file/json.h"
#include "render/canvas.h"
#include "render/report.h"

namespace sparseloc {

/// What a result covers.
struct RunExtent {
  FrameRange frames;
  Field field;  ///< Of its image.
  double image_pixel_nm = 0;
};

/// What run.json holds: the things that the program works with, and the details that it only passes on.
struct RunRecord {
  /// With the program's version, the command line and the inputs.
  static RunRecord begin(const std::vector<std::string>& command_line, const std::vector<Path>& inputs);

  /// Throws unless it has all that a report needs.
  static RunRecord from_json(const Json& json);
  Json to_json() const;

  void warn(const std::vector<std::string>& lines) { warnings.insert(warnings.end(), lines.begin(), lines.end()); }
  void note(const std::vector<std::string>& lines);
  void set_parameter(const std::string& name, const Json& value, Origin origin);

  /// With a diffusion coefficient, if the record has the frame time.
  void set_motion(const std::optional<Motion>& motion);
  /// Nothing unless molecules move.
  std::optional<std::string> describe_motion() const;
  /// How far drift correction has moved the rows from where the movie shows them, on average; in nm.
  Point widefield_shift() const;

  /// Sets the title, the warnings, the notes and the parameters.
  void describe_in(ReportExtras& extras) const;

  RunExtent extent;
  std::vector<std::string> warnings;
  Json details;
};

RunRecord read_record(const Path& path);

/// The record of a result folder, or of the folder that a table is the result in; else nothing.
std::optional<RunRecord> record_of_table(const Path& table_or_folder);

/// The folder that holds a result's other files; empty for any other table.
Path result_folder_of(const Path& table_or_folder);

}  // namespace sparseloc
