// The functions behind sparseloc/__init__.py. Options come as the words that a user would type, so that they are those
// of the program.
#include <pybind11/stl.h>

#include "arrays.h"
#include "calibrate/file/calibration_file.h"
#include "core/version.h"
#include "drawing_options.h"
#include "io/file/json.h"
#include "job.h"
#include "localize_options.h"
#include "movie_options.h"
#include "run/in_memory.h"
#include "table_options.h"

namespace sparseloc::python {
namespace {

using Given = std::vector<std::pair<std::string, std::string>>;

void take_given(const Given& given, cli::Options options) {
  for (const auto& [name, value] : given) {
    const auto option = std::ranges::find(options, name, &cli::Option::name);
    if (option == options.end() || !option->affects_results) {
      std::string keyword = name;
      std::ranges::replace(keyword, '-', '_');
      throw pybind11::type_error(fmt::format("there is no option '{}'", keyword));
    }
    option->take(value);
  }
}

/// `movie` is an array, or None when `given` names its files.
void complete_input(const pybind11::object& movie, const Job& job, InputOptions& input) {
  input.stop_if_asked = [&job] { job.stop_if_asked(); };
  if (!movie.is_none()) {
    input.memory = frames_in(movie);
    input.inputs = {"the array"};
  }
  if (input.inputs.empty()) fail<UsageError>("the movie has no files");
}

pybind11::array localize_movie(const pybind11::object& movie, const Given& given, int threads,
                               const pybind11::object& progress) {
  Job job;
  LocalizeRequest request;
  take_given(given, cli::localize_options(request));
  complete_input(movie, job, request.input);
  Table table;
  job.run(threads, progress,
          [&] { table = localize_to_table(request, [&](int done, int total) { job.advance(done, total); }); });
  return to_array(table);
}

std::string calibrate_movie(const pybind11::object& movie, const Given& given, int threads) {
  Job job;
  InputOptions input;
  take_given(given, cli::input_options(input));
  complete_input(movie, job, input);
  std::string text;
  job.run(threads, pybind11::none(), [&] { text = to_text(calibration_to_json(InputMovie(input).calibrate())); });
  return text;
}

Table table_in_file(const std::string& path, const TableOptions& options) {
  Table table;
  Job().run(1, pybind11::none(), [&] { table = read_table(path, options); });
  return table;
}

pybind11::array read_rows(const std::string& path, const Given& given) {
  TableOptions options;
  take_given(given, cli::with_table_options({}, options));
  return to_array(table_in_file(path, options));
}

/// `rows` is a path as bytes, or the columns by name.
pybind11::array render_rows(const pybind11::object& rows, const Given& given) {
  DrawingOptions options;
  TableOptions reading;
  take_given(given, cli::with_table_options(cli::drawing_options(options), reading));
  std::vector<Table> tables;
  tables.push_back(pybind11::isinstance<pybind11::dict>(rows) ? to_table(rows)
                                                              : table_in_file(rows.cast<std::string>(), reading));
  Drawing drawing;
  Job().run(1, pybind11::none(), [&] { drawing = draw_tables(std::move(tables), options); });
  return to_array(drawing.canvases.front().image());
}

void add_errors(pybind11::module_& module) {
  // They last as long as the interpreter.
  static const pybind11::handle error = pybind11::exception<Error>(module, "Error", PyExc_RuntimeError).release();
  static const pybind11::handle usage =
      pybind11::exception<UsageError>(module, "UsageError",
                                      pybind11::make_tuple(error, pybind11::handle(PyExc_ValueError)))
          .release();
  const pybind11::exception<Warnings> warning(module, "ResultWarning", PyExc_UserWarning);
  pybind11::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(std::move(thrown));
    } catch (const Error& ours) {
      PyErr_SetObject((dynamic_cast<const UsageError*>(&ours) != nullptr ? usage : error).ptr(),
                      to_python_text(ours.what()).ptr());
    }
  });
}

}  // namespace
}  // namespace sparseloc::python

PYBIND11_MODULE(_core, module) {
  using namespace sparseloc::python;
  keep_warnings();
  add_errors(module);
  module.attr("version") = SPARSELOC_VERSION;
  module.attr("commit") = sparseloc::built_commit();
  module.def("localize", localize_movie);
  module.def("calibrate", calibrate_movie);
  module.def("read_calibration", [](const std::string& path) {
    return sparseloc::to_text(sparseloc::calibration_to_json(sparseloc::read_calibration(path)));
  });
  module.def("write_file", [](const std::string& path, const std::string& text) { sparseloc::write_file(path, text); });
  module.def("read_table", read_rows);
  module.def("render", render_rows);
}
