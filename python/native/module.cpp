// The functions behind sparseloc/__init__.py. Options come as the words that a user would type, so that they are those
// of the program.
#include "analysis/drift/frame_drift.h"
#include "analysis/frames.h"
#include "arrays.h"
#include "calibrate/file/calibration_file.h"
#include "core/version.h"
#include "drawing_options.h"
#include "io/file/json.h"
#include "io/file/result_files.h"
#include "io/table/added_columns.h"
#include "job.h"
#include "localize_options.h"
#include "movie_options.h"
#include "run/in_memory.h"
#include "run/moving_rows.h"
#include "run/site_table.h"
#include "table_options.h"

namespace sparseloc::python {
namespace {

/// They last as long as the interpreter.
PyObject* error_class = nullptr;
PyObject* usage_error_class = nullptr;

/// `given` has a name and a value, as bytes, for each option.
void take_given(PyObject* given, cli::Options options) {
  for (const Object& pair : items_of(given)) {
    const std::vector<Object> words = items_of(pair.get());
    std::string name(bytes_in(words.at(0).get()));
    const auto option = std::ranges::find(options, name, &cli::Option::name);
    if (option == options.end() || !option->affects_results) {
      std::ranges::replace(name, '-', '_');
      PyErr_Format(PyExc_TypeError, "there is no option '%U'", to_python_text(name).get());
      throw PythonError();
    }
    option->take(std::string(bytes_in(words.at(1).get())));
  }
}

/// `movie` is an array's layout, or None when `given` names its files.
void complete_input(PyObject* movie, const Job& job, InputOptions& input) {
  input.stop_if_asked = [&job] { job.stop_if_asked(); };
  if (movie != Py_None) {
    input.memory = frames_in(movie);
    input.inputs = {"the array"};
  }
  if (input.inputs.empty()) fail<UsageError>("the movie has no files");
}

Object localize_movie(PyObject* arguments) {
  PyObject* movie = nullptr;
  PyObject* given = nullptr;
  int threads = 0;
  PyObject* progress = nullptr;
  check(PyArg_ParseTuple(arguments, "OOiO", &movie, &given, &threads, &progress) != 0);
  Job job;
  LocalizeRequest request;
  take_given(given, cli::localize_options(request));
  complete_input(movie, job, request.input);
  Table table;
  job.run(threads, progress,
          [&] { table = localize_to_table(request, [&](int done, int total) { job.advance(done, total); }); });
  return to_array(table);
}

Object calibrate_movie(PyObject* arguments) {
  PyObject* movie = nullptr;
  PyObject* given = nullptr;
  int threads = 0;
  check(PyArg_ParseTuple(arguments, "OOi", &movie, &given, &threads) != 0);
  Job job;
  InputOptions input;
  take_given(given, cli::input_options(input));
  complete_input(movie, job, input);
  std::string text;
  job.run(threads, Py_None, [&] { text = to_text(calibration_to_json(InputMovie(input).calibrate())); });
  return to_python_text(text);
}

Object read_calibration_file(PyObject* arguments) {
  const char* path = nullptr;
  check(PyArg_ParseTuple(arguments, "y", &path) != 0);
  return to_python_text(to_text(calibration_to_json(read_calibration(path))));
}

Object write_text_file(PyObject* arguments) {
  const char* path = nullptr;
  const char* text = nullptr;
  check(PyArg_ParseTuple(arguments, "ys", &path, &text) != 0);
  write_file(path, std::string(text));
  return own(Py_BuildValue(""));
}

/// `rows` is a path as bytes, or the columns by name.
Table table_in(PyObject* rows, const TableOptions& options) {
  if (PyDict_Check(rows)) return to_table(rows);
  const std::string path(bytes_in(rows));
  Table table;
  Job().run(1, Py_None, [&] { table = read_table(path, options); });
  return table;
}

Object read_rows(PyObject* arguments) {
  PyObject* path = nullptr;
  PyObject* given = nullptr;
  check(PyArg_ParseTuple(arguments, "SO", &path, &given) != 0);
  TableOptions options;
  options.keeps_other_columns = true;
  take_given(given, cli::with_table_options({}, options));
  return to_array(table_in(path, options));
}

Object render_rows(PyObject* arguments) {
  PyObject* rows = nullptr;
  PyObject* given = nullptr;
  check(PyArg_ParseTuple(arguments, "OO", &rows, &given) != 0);
  DrawingOptions options;
  TableOptions reading;
  take_given(given, cli::with_table_options(cli::drawing_options(options), reading));
  std::vector<SpooledTable> tables;
  tables.emplace_back(table_in(rows, reading));
  Drawing drawing;
  Job().run(1, Py_None, [&] { drawing = draw_tables(std::move(tables), options); });
  return to_array(drawing.canvases.front().image());
}

Table sorted_table(PyObject* columns, std::string_view purpose) {
  Table table = to_table(columns);
  if (!table.columns.has(&Localization::frame) ||
      std::ranges::any_of(table.rows, [](const Localization& row) { return row.frame < 1; }))
    fail<UsageError>("{} needs the field frame, counted from 1", purpose);
  sort_by_frame(table.rows);
  return table;
}

/// A table with the drift in each frame that has a row, and its uncertainty; empty if it cannot be measured. `folder`
/// is the rows' result, or empty.
Object measure_drift(PyObject* arguments) {
  PyObject* columns = nullptr;
  const char* folder = nullptr;
  int threads = 0;
  check(PyArg_ParseTuple(arguments, "Oyi", &columns, &folder, &threads) != 0);
  const Table table = sorted_table(columns, "correct_drift");
  Table curve;
  curve.columns = {&Localization::frame, &Localization::x_nm, &Localization::y_nm, &Localization::uncertainty_nm};
  if (table.columns.has(&Localization::z_nm)) {
    curve.columns.add(&Localization::z_nm);
    curve.columns.add(&Localization::z_uncertainty_nm);
  }
  Job().run(threads, Py_None, [&] {
    Warnings warnings;
    const SpooledTable all(table);
    const std::vector<bool> moves =
        mark_moving_rows(all, measure_motion(all), "the measurement of the drift", warnings);
    const std::optional<Drift> drift = drift_by_frame(
        {all.without(moves), read_beside(folder, kFiducialsFile), read_beside(folder, kTrackDriftFile)}, warnings);
    for (std::span<const Localization> rest = table.rows; drift && !rest.empty();) {
      const FrameNumber frame = take_frame(rest, rest.front().frame).front().frame;
      const Displacement error = drift->error_at(frame);
      shift_row(curve.rows.emplace_back(Localization{
                    .frame = frame,
                    .uncertainty_nm = static_cast<float>(std::hypot(error.x, error.y) / std::numbers::sqrt2),
                    .z_uncertainty_nm = static_cast<float>(error.z)}),
                drift->at(frame));
    }
  });
  return to_array(curve);
}

/// The table of the sites, and the bytes of each given row's site as int64.
Object find_sites_of(PyObject* arguments) {
  PyObject* columns = nullptr;
  Py_ssize_t count = 0;
  check(PyArg_ParseTuple(arguments, "On", &columns, &count) != 0);
  Table table = sorted_table(columns, "find_sites");
  FoundSites found;
  Job().run(1, Py_None, [&] {
    Warnings warnings;
    const SpooledTable all(table);
    const SmallCounts frames = frames_joined(all);
    const std::vector<bool> moves = mark_moving_rows(all, measure_motion(all), "the sites", warnings);
    table.rows = all.without(moves).rows();
    found = find_sites(table.rows, &frames, warnings);
  });
  std::vector<int64_t> sites(count, kNoSite);
  for (size_t i = 0; i < table.rows.size(); ++i)
    sites.at(static_cast<size_t>(table.rows[i].source_row)) = found.site_of_row[i];
  const Buffer numbers(sites.size() * sizeof(int64_t));
  std::copy_n(reinterpret_cast<const char*>(sites.data()), numbers.bytes.size(), numbers.bytes.data());
  return own(Py_BuildValue("OO", to_array(table_of_sites(found, table.columns)).get(), numbers.object.get()));
}

/// Calls `function` for Python, with our exceptions as Python's.
template <auto function>
PyObject* guarded(PyObject* /*module*/, PyObject* arguments) {
  const auto raise = [](PyObject* type, const std::exception& cause) {
    PyErr_Format(type, "%s", cause.what());
    return nullptr;
  };
  try {
    return function(arguments).release();
  } catch (const PythonError&) {
    return nullptr;
  } catch (const UsageError& cause) {
    return raise(usage_error_class, cause);
  } catch (const Error& cause) {
    return raise(error_class, cause);
  } catch (const std::bad_alloc&) {
    return PyErr_NoMemory();
  } catch (const std::exception& cause) {
    return raise(PyExc_RuntimeError, cause);
  }
}

Object make_module(PyObject* /*arguments*/) {
  static std::array functions{PyMethodDef{"localize", guarded<localize_movie>, METH_VARARGS, nullptr},
                              PyMethodDef{"calibrate", guarded<calibrate_movie>, METH_VARARGS, nullptr},
                              PyMethodDef{"read_calibration", guarded<read_calibration_file>, METH_VARARGS, nullptr},
                              PyMethodDef{"write_file", guarded<write_text_file>, METH_VARARGS, nullptr},
                              PyMethodDef{"read_table", guarded<read_rows>, METH_VARARGS, nullptr},
                              PyMethodDef{"render", guarded<render_rows>, METH_VARARGS, nullptr},
                              PyMethodDef{"measure_drift", guarded<measure_drift>, METH_VARARGS, nullptr},
                              PyMethodDef{"find_sites", guarded<find_sites_of>, METH_VARARGS, nullptr},
                              PyMethodDef{}};
  static PyModuleDef definition{
      PyModuleDef_HEAD_INIT, "_core", nullptr, -1, functions.data(), nullptr, nullptr, nullptr, nullptr};
  Object module = own(PyModule_Create(&definition));
  const auto add = [&](const char* name, const Object& value) {
    check(PyObject_SetAttrString(module.get(), name, value.get()) == 0);
  };
  const auto add_class = [&](const char* name, PyObject* bases) {
    Object type = own(PyErr_NewException(fmt::format("sparseloc._core.{}", name).c_str(), bases, nullptr));
    add(name, type);
    return type.release();
  };
  error_class = add_class("Error", PyExc_RuntimeError);
  usage_error_class = add_class("UsageError", own(Py_BuildValue("OO", error_class, PyExc_ValueError)).get());
  keep_warnings(add_class("ResultWarning", PyExc_UserWarning));
  add("version", to_python_text(SPARSELOC_VERSION));
  add("commit", to_python_text(built_commit()));
  const Object fields = own(PyList_New(0));
  for (const std::string& name : field_names()) check(PyList_Append(fields.get(), to_python_text(name).get()) == 0);
  add("fields", fields);
  return module;
}

}  // namespace
}  // namespace sparseloc::python

// NOLINTNEXTLINE(readability-identifier-naming,bugprone-reserved-identifier): Python looks for this name.
PyMODINIT_FUNC PyInit__core() { return sparseloc::python::guarded<sparseloc::python::make_module>(nullptr, nullptr); }
