#pragma once

#include "object.h"

#include "io/movie/movie.h"
#include "io/table/table.h"

namespace sparseloc::python {

/// Reads an array of (frames, rows, columns) in place and without the GIL, so it must stay alive. `layout` is
/// (address, type, shape, strides), as in NumPy's array interface.
FramesInMemory frames_in(PyObject* layout);

/// (fields, bytes) of a structured array with a field for each of the table's columns.
Object to_array(const Table& table);
/// From a dictionary that has the bytes of a float64 array under each field's name.
Table to_table(PyObject* columns);

/// Those that `to_table` reads.
std::vector<std::string> field_names();

/// (shape, bytes) of an array of float32.
Object to_array(const Image& image);

}  // namespace sparseloc::python
