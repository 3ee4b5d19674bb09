#include "object.h"

namespace sparseloc::python {

Object own(PyObject* result) {
  check(result != nullptr);
  return Object(result);
}

void check(bool succeeded) {
  if (!succeeded) throw PythonError();
}

std::vector<Object> items_of(PyObject* sequence) {
  const Py_ssize_t count = PySequence_Size(sequence);
  check(count >= 0);
  std::vector<Object> items(count);
  for (Py_ssize_t i = 0; i < count; ++i) items[i] = own(PySequence_GetItem(sequence, i));
  return items;
}

std::string_view bytes_in(PyObject* bytes) {
  char* first = nullptr;
  Py_ssize_t size = 0;
  check(PyBytes_AsStringAndSize(bytes, &first, &size) == 0);
  return {first, static_cast<size_t>(size)};
}

Object to_python_text(const std::string& text) {
  return own(PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "replace"));
}

Buffer::Buffer(size_t size)
    : object(own(PyByteArray_FromStringAndSize(nullptr, static_cast<Py_ssize_t>(size)))),
      bytes(PyByteArray_AsString(object.get()), size) {}

}  // namespace sparseloc::python
