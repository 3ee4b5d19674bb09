#include "simulate/recording.h"

#include "io/file/result_files.h"
#include "io/table/table_writer.h"
#include "io/tiff/tiff_writer.h"

namespace sparseloc {

int64_t record_simulation(const SimulationOptions& options, const Path& folder, bool force) {
  const Path movie_path = folder / "movie.tif";
  const Path truth_path = folder / "truth.csv";
  const Path stack_path = folder / "beads.tif";
  for (const Path& path : {movie_path, truth_path, folder / kDriftFile}) check_overwrite(path, force);
  if (options.z_step_nm) check_overwrite(stack_path, force);
  if (options.fiducials > 0) check_overwrite(folder / kFiducialsFile, force);
  const bool has_sites = options.structure.scene == Scene::origami;
  if (has_sites) check_overwrite(folder / kSitesFile, force);
  prepare_folder(folder);

  ColumnSet columns{&Localization::frame, &Localization::x_nm, &Localization::y_nm, &Localization::photons,
                    &Localization::track};
  if (options.has_depth()) columns.add(&Localization::z_nm);
  TableWriter truth(truth_path, columns);
  TableWriter fiducials(folder / kFiducialsFile, columns);
  TiffWriter movie(movie_path, {options.size, options.frames, TiffWriter::Type::uint16, options.pixel_size_nm});
  Simulator simulator(options);
  int64_t molecules = 0;
  for (int i = 0; i < options.frames; ++i) {
    const SimulatedFrame frame = simulator.next_frame();
    movie.add_page(frame.pixels);
    for (const Localization& row : frame.truth) truth.add(row);
    for (const Localization& row : frame.fiducials) fiducials.add(row);
    molecules += std::ssize(frame.truth);
  }
  movie.commit();
  truth.commit();
  if (options.fiducials > 0) fiducials.commit();
  if (has_sites) {
    TableWriter sites(folder / kSitesFile, options.has_depth() ? ColumnSet{&Localization::frame, &Localization::x_nm,
                                                                           &Localization::y_nm, &Localization::z_nm}
                                                               : ColumnSet::through(&Localization::y_nm));
    for (const Localization& row : simulator.sites()) sites.add(row);
    sites.commit();
  }
  if (options.z_step_nm) {
    const std::vector<Image> planes = simulator.bead_stack(*options.z_step_nm);
    TiffWriter stack(stack_path, {planes.front().size(), static_cast<int>(planes.size()), TiffWriter::Type::uint16,
                                  options.pixel_size_nm});
    for (const Image& plane : planes) stack.add_page(plane);
    stack.commit();
  }
  std::filesystem::remove(folder / kDriftFile);
  if (options.drift_nm > 0 || options.walk_nm > 0 || options.z_drift_nm != 0)
    write_drift(folder / kDriftFile, {1, options.frames}, options.has_depth(),
                [&](FrameNumber frame) { return simulator.drift_at(frame); });
  return molecules;
}

}  // namespace sparseloc
