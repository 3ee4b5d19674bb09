#include <array>

#include "analysis/frames.h"
#include "benchmarks/bench.h"
#include "io/table/table_reader.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

struct Setting {
  const char* options;
  std::array<double, 4> least_jaccard;  ///< Zero sets no target.
  double most_units;
};

constexpr std::array<Setting, 4> kSettings{{{"biconvex-constrained -k 220 --rho 0.1", {55, 73, 76, 78}, 60},
                                            {"biconvex-penalized --lambda 0.005 --rho 0.05", {54, 72, 76, 77}, 60},
                                            {"iht-constrained -k 220", {20, 39, 48, 50}, 1000},
                                            {"iht-penalized --lambda 2.35", {0, 31, 0, 0}, 1000}}};

void compare_engines(Bench& bench, std::vector<Localization> truth) {
  Bench::heading("Both engines on frames 1 and 2",
                 {"Solver", "Engine", "J50", "J100", "Shared fine pixels, %", "FFT units a frame"});
  keep_frames(truth, {1, 2});
  for (const Setting& setting : kSettings) {
    std::vector<Localization> tuned;
    for (const std::string engine : {"auto", "fft"}) {
      const Bench::Run run = bench.localize(tubes("stack.tif"), fmt::format("{} --frames 1:2 --engine {} --solver {}",
                                                                            kPaperSettings, engine, setting.options));
      const std::vector<Score> scores = score(run.table.rows, truth, {50, 100});
      if (engine == "auto") tuned = run.table.rows;
      Bench::row({words(setting.options)[0], engine, fmt::format("{:.1f}", scores[0].jaccard()),
                  fmt::format("{:.1f}", scores[1].jaccard()),
                  engine == "auto" ? "" : fmt::format("{:.0f}", score_at(tuned, run.table.rows, 1).recall()),
                  engine == "auto" ? "" : fmt::format("{:.0f}", run.units)});
    }
  }
}

}  // namespace

void bench_paper(Bench& bench) {
  if (!Bench::has_data()) return;
  const std::vector<Localization> truth = read_table(tubes("truth.csv")).rows;
  Bench::heading("The paper's solvers on tubes-recreated",
                 {"Solver", "J50", "J100", "J150", "J200", "Molecules a frame", "FFT units a frame"});
  for (const Setting& setting : kSettings) {
    const Bench::Run run =
        bench.localize(tubes("stack.tif"), fmt::format("{} --solver {}", kPaperSettings, setting.options));
    const std::vector<Score> scores = score(run.table.rows, truth, {50, 100, 150, 200});
    Words cells{fmt::format("`{}`", setting.options)};
    for (size_t i = 0; i < scores.size(); ++i) {
      const double least = setting.least_jaccard.at(i);
      cells.push_back(least > 0 ? bench.at_least(scores[i].jaccard(), least)
                                : fmt::format("{:.1f}", scores[i].jaccard()));
    }
    Bench::row(cells + Words{fmt::format("{:.0f}", static_cast<double>(run.table.rows.size()) / run.frames),
                             bench.at_most(run.units, setting.most_units)});
  }
  compare_engines(bench, truth);

  Bench::heading("The paper's real-data settings on isbi-tubulin",
                 {"Solver", "Molecules a frame", "FFT units a frame"});
  for (const char* solver :
       {"biconvex-constrained -k 140 --rho 1", "biconvex-constrained -k 140", "iht-constrained -k 100"}) {
    const Bench::Run run = bench.localize(data_dir() / "isbi-tubulin/sequence",
                                          fmt::format("--pixel-size 100 --fwhm 351.8 --solver {}", solver));
    Bench::row({fmt::format("`{}`", solver),
                fmt::format("{:.0f}", static_cast<double>(run.table.rows.size()) / run.frames),
                fmt::format("{:.0f}", run.units)});
  }
}

}  // namespace sparseloc::testing
