#pragma once

#include <pybind11/numpy.h>

#include "io/movie/movie.h"
#include "io/table/table.h"

namespace sparseloc::python {

/// Reads an array of (frames, rows, columns) in place, with any strides and without the GIL. It must stay alive.
FramesInMemory frames_in(const pybind11::array& movie);

/// A structured array with a field for each of the table's columns.
pybind11::array to_array(const Table& table);
/// From anything that gives a column by its name, as a structured array or a data frame does.
Table to_table(const pybind11::dict& columns);

pybind11::array to_array(const Image& image);

}  // namespace sparseloc::python
