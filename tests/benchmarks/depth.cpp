#include <array>
#include <complex>

#include "benchmarks/bench.h"
#include "core/linear_algebra.h"
#include "io/table/table_reader.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

constexpr const char* kOptics = "--astigmatism 0.6 --z-step 20 --depth 400 ";

/// The variances in nm^2 below which no unbiased estimate of x, y and z can go, with the photons unknown too.
std::array<double, 3> cramer_rao_variances(PupilPainter& painter, const Localization& molecule) {
  const SimulationOptions scene;
  const auto frame = [&](int parameter, double sign) {
    std::array<double, 4> p{1600 + std::fmod(molecule.x_nm, 100), 1600 + std::fmod(molecule.y_nm, 100), molecule.z_nm,
                            molecule.photons};
    p.at(parameter) += sign * 10;
    Grid<double> image({32, 32}, scene.background + square(scene.read_noise));
    painter.paint(p[0] / 100, p[1] / 100, p[2], p[3], image);
    return image;
  };
  const Grid<double> level = frame(0, 0);
  std::array<Grid<double>, 4> slopes;
  for (int a = 0; a < 4; ++a) {
    Grid<double>& slope = slopes.at(a) = frame(a, 1);
    std::ranges::transform(slope, frame(a, -1), slope.begin(), [](double up, double down) { return (up - down) / 20; });
  }
  Grid<double> information({4, 4});
  for (int entry = 0; entry < 16; ++entry) {
    for (size_t i = 0; i < level.area(); ++i)
      information[entry] += slopes.at(entry / 4)[i] * slopes.at(entry % 4)[i] / level[i];
  }
  std::array<double, 3> variances{};
  for (int a = 0; a < 3; ++a) {
    std::vector<double> unit(4);
    unit[a] = 1;
    variances.at(a) = solve_symmetric(information, unit)[a];
  }
  return variances;
}

/// How strongly the depths repeat with a period, over what chance gives; above 3 once in 10,000 times.
double pile_up(const std::vector<Match>& pairs, double period_nm) {
  std::complex<double> sum;
  for (const Match& pair : pairs) sum += std::polar(1.0, 2 * kPi * pair.found.z_nm / period_nm);
  return std::abs(sum) / std::sqrt(static_cast<double>(pairs.size()));
}

void precision(Bench& bench) {
  const std::string folder =
      bench.simulate(std::string(kOptics) + "--scene uniform --molecules 3 --frames 1500 --photons 3000");
  const std::vector<Localization> truth = read_table(folder + "/truth.csv").rows;
  const Bench::Run run = bench.localize(folder + "/movie.tif", "--z-step 20 --beads " + folder + "/beads.tif");
  const std::vector<Match> pairs = isolated(matches(run.table.rows, truth, 150), truth, 1500, 2400);
  PupilPainter painter(SimulationOptions().fwhm_nm, 100, {.astigmatism = 0.6});
  std::array<double, 3> errors{};
  std::array<double, 3> bounds{};
  for (const auto& [found, t] : pairs) {
    const std::array<double, 3> error{found.x_nm - t.x_nm, found.y_nm - t.y_nm, found.z_nm - t.z_nm};
    const std::array<double, 3> bound = cramer_rao_variances(painter, t);
    for (size_t axis = 0; axis < 3; ++axis) {
      errors.at(axis) += square(error.at(axis));
      bounds.at(axis) += bound.at(axis);
    }
  }
  for (size_t axis = 0; axis < 3; ++axis)
    Bench::row({fmt::format("RMSE in {} over the Cramér–Rao bound", "xyz"[axis]),
                bench.at_most(std::sqrt(errors.at(axis) / bounds.at(axis)), 1.2, 2)});
  Bench::row({"Slope of z against the truth", bench.between(fit_depths(pairs).slope, 0.97, 1.03, 3)});
  Bench::row({"z within one uncertainty, %", bench.between(fit_depths(pairs).within_uncertainty, 60, 76, 0)});
  double most = 0;
  for (const double period : {20.0, 25.0, 40.0}) most = std::max(most, pile_up(pairs, period));
  Bench::row({"Pile-up at the planes of the stack or of the PSF, over chance", bench.at_most(most, 3, 1)});
}

void drift_in_z(Bench& bench) {
  const std::string folder = bench.simulate(
      "--astigmatism 0.6 --z-step 20 --depth 250 --molecules 15 --on-time 2 --frames 2000 --drift 100 --drift-z 200");
  bench.localize(folder + "/movie.tif", "--effort quick --z-step 20 --beads " + folder + "/beads.tif");
  run_ok({"postprocess", bench / "out", "-o", bench / "post", "--drift", "--force"});
  Bench::row(
      {"Residual of 200 nm of drift in z, nm RMS",
       bench.at_most(score_at(read_table(bench / "post/drift.csv").rows, read_table(folder + "/drift.csv").rows, 1000)
                         .axial_rmse_nm,
                     10, 1)});
}

void deep_in_the_sample(Bench& bench) {
  Bench::heading("The same above the coverslip, in water, with the optics given",
                 {"Height, nm", "Learned, nm", "False, %", "Slope of z", "RMS in z, nm"});
  for (const int height : {1, 1000, 3000, 5000}) {
    const std::string folder = bench.simulate(fmt::format(
        "{}--molecules 10 --on-time 2 --photons 5000 --frames 300 --fwhm 246 --sample-depth {}", kOptics, height));
    const std::vector<Localization> truth = read_table(folder + "/truth.csv").rows;
    const Bench::Run run =
        bench.localize(folder + "/movie.tif",
                       "--na 1.4 --wavelength 670 --sample-index 1.33 --z-step 20 --beads " + folder + "/beads.tif");
    const std::vector<Match> pairs = matches(run.table.rows, truth, 250);
    Bench::row({std::to_string(height),
                fmt::format("{:.0f}",
                            run.record.value(Json::json_pointer("/parameters/height_above_coverslip_nm/value"), 0.0)),
                bench.at_most(100 - score_at(run.table.rows, truth, 250).precision(), 5, 1),
                bench.between(fit_depths(pairs).slope, 0.93, 1.07, 2),
                bench.at_most(fit_depths(pairs).scatter_nm, 60)});
  }
}

}  // namespace

void bench_depth(Bench& bench) {
  Bench::heading("Isolated astigmatic molecules within ±400 nm, with a bead stack", {"Measure", "Figure"});
  precision(bench);
  drift_in_z(bench);
  deep_in_the_sample(bench);
}

}  // namespace sparseloc::testing
