#pragma once

#include <string>
#include <vector>

#include "calibrate/calibration.h"
#include "io/file/json.h"
#include "render/canvas.h"
#include "render/report.h"

// The parts of run.json that every kind of run shares.
namespace sparseloc {

/// A record with its format version, the program's version, the command line and the inputs.
Json start_record(const std::vector<std::string>& command_line, const std::vector<Path>& inputs);
/// Throws unless the file has all that the functions below read.
Json read_record(const Path& path);
void check_record(const Json& record);

void set_parameter(Json& record, const std::string& name, const Json& value, Origin origin);
/// The frames that the table covers, the field that its image covers, and that image's pixel size.
void set_extent(Json& record, FrameRange frames, Field field, double image_pixel_nm);

FrameRange frames_of_record(const Json& record);
Field field_of_record(const Json& record);
double image_pixel_of_record(const Json& record);
/// The title, the warnings and the parameters.
ReportExtras extras_of_record(const Json& record);

}  // namespace sparseloc
