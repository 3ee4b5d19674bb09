#include <random>

#include "benchmarks/bench.h"
#include "io/table/table_reader.h"
#include "io/table/table_writer.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

/// The RMS distance between the measured and the true drift, both taken from the first frame.
double drift_error(Bench& bench, double drift_nm) {
  const std::string folder =
      bench.simulate(fmt::format("--frames 2000 --molecules 40 --on-time 2 --drift {}", drift_nm));
  bench.localize(folder + "/movie.tif", "--effort quick");
  run_ok({"postprocess", bench / "out", "-o", bench / "post", "--drift", "--force"});
  const std::vector<Localization> measured = read_table(bench / "post/drift.csv").rows;
  const std::vector<Localization> truth =
      drift_nm > 0 ? read_table(folder + "/drift.csv").rows : std::vector<Localization>(measured.size());
  double sum = 0;
  for (size_t i = 0; i < measured.size(); ++i)
    sum += square(measured[i].x_nm - truth[i].x_nm) + square(measured[i].y_nm - truth[i].y_nm);
  return std::sqrt(sum / static_cast<double>(measured.size()));
}

/// Linking leaves fewer good rows and as many stray ones, so only weights that it keeps compare like with like.
double rmse_by_photons(const std::vector<Match>& pairs) {
  double squares = 0;
  double photons = 0;
  for (const auto& [found, truth] : pairs) {
    squares += found.photons * (square(found.x_nm - truth.x_nm) + square(found.y_nm - truth.y_nm));
    photons += found.photons;
  }
  return std::sqrt(squares / photons);
}

void linking(Bench& bench, int molecules, bool by_rows_too) {
  const std::string folder =
      bench.simulate(fmt::format("--scene uniform --molecules {} --photons 600 --on-time 4 --frames 400", molecules));
  const std::vector<Localization> truth = read_table(folder + "/truth.csv").rows;
  const std::vector<Localization> before = bench.localize(folder + "/movie.tif", "--independent-frames").table.rows;
  run_ok({"postprocess", bench / "out", "-o", bench / "post", "--link", "80", "--force"});
  const std::vector<Localization> after = read_table(bench / "post").rows;
  const auto compare = [&](double rmse_before, double rmse_after) {
    return fmt::format("{:.1f} and {}", rmse_before, bench.at_most(rmse_after, std::round(10 * rmse_before) / 10, 1));
  };
  const std::string name =
      fmt::format("RMSE before and after `--link 80`, {} blinking molecules a frame fitted alone", molecules);
  Bench::row({name + ", by photons, nm",
              compare(rmse_by_photons(matches(before, truth, 100)), rmse_by_photons(matches(after, truth, 100)))});
  if (by_rows_too)
    Bench::row(
        {name + ", by rows, nm", compare(score_at(before, truth, 100).rmse_nm, score_at(after, truth, 100).rmse_nm)});
}

/// Filaments in a field of 25 µm, 500 rows a frame.
std::string large_table(const Bench& bench, int rows) {
  Random random(1);
  const Structure structure({.lines = 60}, {25'000, 25'000}, random);
  std::normal_distribution<double> error(0, 12);
  TableWriter writer(bench / "large.csv", ColumnSet::through(&Localization::probability));
  for (int i = 0; i < rows; ++i) {
    const Point place = structure.draw(random);
    writer.add({1 + i / 500,
                {},
                place.x + error(random) + 100.0 * i / rows,
                place.y + error(random),
                125,
                2000,
                30,
                5.5,
                12,
                1});
  }
  writer.commit();
  return bench / "large.csv";
}

}  // namespace

void bench_figures(Bench& bench) {
  Bench::heading("From a table to a figure", {"Measure", "Figure"});
  const std::vector<Words> commands{
      {"postprocess", "-o", bench / "post", "--drift", "--link", "30", "--min-photons", "100"},
      {"postprocess", "-o", bench / "post", "--drift-by", "rcc", "--link", "30", "--min-photons", "100"},
      {"render", "-o", bench / "large.png", "--mode", "gaussian"},
      {"export", "-o", bench / "large.hdf5", "--camera-pixel-size", "100"},
      {"export", "-o", bench / "exported.csv", "--format", "thunderstorm-1.3"}};
  std::vector<double> small_seconds;
  for (const int rows : {1'000'000, 10'000'000}) {
    const std::string table = large_table(bench, rows);
    for (size_t i = 0; i < commands.size(); ++i) {
      const Outcome outcome = run_ok(commands[i] + Words{table, "--force"});
      small_seconds.push_back(outcome.cpu_seconds);
      if (rows == 1'000'000) continue;
      Bench::row(
          {fmt::format("`{} {}` on ten million rows", commands[i][0], commands[i][3]),
           fmt::format("{} CPU seconds, {} times that for a million; {} MB", bench.at_most(outcome.cpu_seconds, 120),
                       bench.at_most(outcome.cpu_seconds / small_seconds[i], 13, 1),
                       bench.at_most(outcome.peak_megabytes, commands[i][0] == "postprocess" ? 700 : 500))});
    }
  }
  Bench::row(
      {"Residual of 300 nm of curved drift over 2,000 frames, nm RMS", bench.at_most(drift_error(bench, 300), 5, 1)});
  Bench::row({"Drift invented on the same scene standing still, nm RMS", bench.at_most(drift_error(bench, 0), 3, 1)});
  linking(bench, 5, true);
  linking(bench, 20, false);
}

}  // namespace sparseloc::testing
