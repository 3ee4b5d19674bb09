#pragma once

// Only the stable ABI is used, and none of NumPy's, so one build serves every Python from 3.9 and every NumPy.
#include <Python.h>

#include <exception>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace sparseloc::python {

/// Python's error indicator is set, and says what went wrong.
struct PythonError : std::exception {};

struct Release {
  void operator()(PyObject* object) const { Py_DecRef(object); }
};
using Object = std::unique_ptr<PyObject, Release>;

/// Takes the new reference that a call returned, or throws the call's error.
Object own(PyObject* result);
/// For calls that return zero on failure.
void check(bool succeeded);

std::vector<Object> items_of(PyObject* sequence);
/// Valid while `bytes` lives.
std::string_view bytes_in(PyObject* bytes);
/// File names in a message need not be UTF-8.
Object to_python_text(const std::string& text);

/// A bytearray for NumPy to view, and its memory, which is left to be filled.
struct Buffer {
  explicit Buffer(size_t size);

  Object object;
  std::span<char> bytes;
};

}  // namespace sparseloc::python
