#pragma once

#include <map>
#include <optional>

#include "io/file/file.h"
#include "io/tiff/axes.h"

namespace sparseloc {

// The three ways in which Micro-Manager, and its NDTiff, say what a plane shows.

/// From the JSON in a plane's tag: NDTiff's `Axes` if they are there, or else the indices of its channel and position.
struct TaggedPlane {
  PlaneNames names;
  bool has_axes = false;
};
TaggedPlane parse_plane_tag(std::string_view json);

/// From the NDTiff.index beside a file, by the offset of each plane's pixels in that file. Empty if there is none.
std::map<uint64_t, PlaneNames> read_ndtiff_index(const Path& tiff);

/// In nm, from the summary at the start of the file.
std::optional<double> read_summary_z_step(const Path& tiff);

/// In milliseconds, from the time stamps in the tags of two planes. The interval that was asked for is often shorter
/// than the camera can make.
std::optional<double> frame_time_between(std::string_view first_tag, std::string_view last_tag);

/// From the name of a file that holds one plane, in the form of version 1.4 or of version 2.
std::optional<PlaneNames> parse_plane_file_name(const Path& file);

}  // namespace sparseloc
