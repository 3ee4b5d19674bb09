#include "simulate/recording.h"

#include "io/file/result_files.h"
#include "io/table/table_writer.h"
#include "io/tiff/tiff_writer.h"

namespace sparseloc {

int64_t record_simulation(const SimulationOptions& options, const Path& folder, bool force) {
  const Path movie_path = folder / "movie.tif";
  const Path truth_path = folder / "truth.csv";
  for (const Path& path : {movie_path, truth_path, folder / kDriftFile}) check_overwrite(path, force);
  prepare_folder(folder);
  ColumnSet columns;
  for (const Column column : {Column::frame, Column::x, Column::y, Column::photons}) columns.add(column);
  TableWriter truth(truth_path, columns);
  TiffWriter movie(movie_path, {options.size, options.frames, TiffWriter::Type::uint16, options.pixel_size_nm});
  Simulator simulator(options);
  int64_t molecules = 0;
  for (int i = 0; i < options.frames; ++i) {
    const SimulatedFrame frame = simulator.next_frame();
    movie.add_page(frame.pixels);
    for (const Localization& row : frame.truth) truth.add(row);
    molecules += std::ssize(frame.truth);
  }
  movie.commit();
  truth.commit();
  std::filesystem::remove(folder / kDriftFile);
  if (options.drift_nm > 0)
    write_drift(folder / kDriftFile, {1, options.frames}, [&](FrameNumber frame) { return simulator.drift_at(frame); });
  return molecules;
}

}  // namespace sparseloc
