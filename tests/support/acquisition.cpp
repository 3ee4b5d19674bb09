#include "support/acquisition.h"

#include <complex>

#include "analysis/frames.h"
#include "core/numeric.h"
#include "core/random.h"
#include "io/table/table_writer.h"

namespace sparseloc::testing {
namespace {

Displacement anywhere(Random& random) {
  return {kAcquisitionFieldNm * random.uniform(), kAcquisitionFieldNm * random.uniform(), 100 * random.symmetric()};
}

}  // namespace

std::vector<Localization> Acquisition::rows() const {
  constexpr double kLeastLight = 0.15;
  const auto frames = static_cast<double>(stage.size());
  Random random(seed, 1);
  std::vector<Localization> rows;
  for (int event = 0; event < events_per_frame * frames; ++event) {
    const Displacement site =
        random.uniform() < stray_share ? anywhere(random) : sites[random.below(static_cast<int>(sites.size()))];
    const double start = on_time > 0 ? frames * random.uniform() : random.below(static_cast<int>(frames));
    const double end = std::min(start + (on_time > 0 ? -on_time * std::log(random.uniform()) : 1), frames);
    for (auto frame = static_cast<int>(start); frame < end; ++frame) {
      const double light = std::min<double>(end, frame + 1) - std::max<double>(start, frame);
      if (light < kLeastLight) continue;
      const auto error = static_cast<float>(precision_nm / std::sqrt(light));
      const Displacement place =
          site + stage[frame] + Displacement{random.normal(), random.normal(), 2.5 * random.normal()} * error;
      rows.push_back({.frame = frame + 1,
                      .x_nm = place.x,
                      .y_nm = place.y,
                      .photons = static_cast<float>(5000 * light),
                      .uncertainty_nm = error,
                      .z_nm = has_depth ? static_cast<float>(place.z) : 0,
                      .z_uncertainty_nm = has_depth ? 2.5F * error : 0});
    }
  }
  sort_by_frame(rows);
  return rows;
}

double Acquisition::drift_left(const Drift& found, int axis) const {
  const auto frames = static_cast<double>(stage.size());
  double mean = 0;
  double mean_square = 0;
  for (size_t i = 0; i < stage.size(); ++i) {
    const double error = found.at(static_cast<double>(i + 1))[axis] - stage[i][axis];
    mean += error / frames;
    mean_square += square(error) / frames;
  }
  return std::sqrt(mean_square - square(mean));
}

std::vector<Displacement> origami_sites(int copies, double pitch_nm, uint64_t seed) {
  Random random(seed, 2);
  std::vector<Displacement> sites;
  for (int copy = 0; copy < copies; ++copy) {
    const Displacement corner = anywhere(random);
    const std::complex<double> turn = std::polar(pitch_nm, kPi * random.symmetric());
    for (int site = 0; site < 12; ++site) {
      const std::complex<double> offset = turn * std::complex<double>(site % 4, site % 3);
      sites.push_back(corner + Displacement{offset.real(), offset.imag()});
    }
  }
  return sites;
}

std::vector<Displacement> stage_path(int frames, double creep_nm, double walk_nm) {
  Random random(frames);
  std::vector<Displacement> path(frames);
  Displacement walk;
  for (int frame = 1; frame < frames; ++frame) {
    const double share = static_cast<double>(frame) / frames;
    walk = walk + Displacement{random.normal(), random.normal(), random.normal()} * walk_nm;
    path[frame] = walk + Displacement{share, 0.5 * std::sin(3 * share), 0.3 * square(share)} * creep_nm;
  }
  return path;
}

void write_rows(const std::string& path, const std::vector<Localization>& rows) {
  ColumnSet columns{&Localization::frame, &Localization::x_nm, &Localization::y_nm, &Localization::photons,
                    &Localization::uncertainty_nm};
  if (rows.front().z_uncertainty_nm > 0) {
    columns.add(&Localization::z_nm);
    columns.add(&Localization::z_uncertainty_nm);
  }
  TableWriter writer(path, columns);
  for (const Localization& row : rows) writer.add(row);
  writer.commit();
}

}  // namespace sparseloc::testing
