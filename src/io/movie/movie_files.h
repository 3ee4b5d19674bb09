#pragma once

#include <vector>

#include "core/log.h"
#include "io/file/file.h"

namespace sparseloc {

/// One file, or the parts into which Micro-Manager or ZEN split an acquisition, in order.
struct FileSeries {
  std::vector<Path> parts;
  /// Counts the series of one acquisition that differ only in their position's name.
  int position = 0;
};

/// Turns files and folders into the series of one movie: in natural order, without strays, and no file twice.
std::vector<FileSeries> find_movie_files(const std::vector<Path>& inputs, Warnings& warnings);

/// Whether a folder has the files of a movie in it.
bool holds_movie(const Path& folder);

/// What follows the acquisition's own name in a Micro-Manager file's, such as "MMStack_Pos0_1.ome.tif"; else empty.
std::string micro_manager_suffix(const std::string& file_name);

}  // namespace sparseloc
