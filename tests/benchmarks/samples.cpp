#include "benchmarks/bench.h"
#include "io/table/table_reader.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

struct SampleTargets {
  const char* name;
  double j50;
  double j100;
  double false_share;  ///< In percent.
  bool is_about_tracks;
};

constexpr std::array<SampleTargets, 12> kSamples{{{"sparse-thick", 0, 86, 4, false},
                                                  {"sparse-bright", 0, 85, 6, false},
                                                  {"tilted", 0, 78, 5, false},
                                                  {"sparse-cell", 0, 86, 4, false},
                                                  {"dense-cell", 0, 66, 12, false},
                                                  {"fiducials", 0, 80, 4, false},
                                                  {"moving", 0, 85, 4, true},
                                                  {"whole-cell", 0, 66, 12, true},
                                                  {"blinking", 86, 89, 4, true},
                                                  {"paint", 82, 86, 4, true},
                                                  {"dense", 68, 76, 4, true},
                                                  {"scmos", 0, 74, 4, false}}};

/// The percentage of rows with no true molecule within 250 nm in their frame.
double false_share(std::span<const Localization> rows, std::span<const Localization> truth) {
  const auto is_false = [&](const Localization& row) {
    return std::ranges::none_of(rows_of_frame(truth, row.frame), [&](const Localization& t) {
      return std::hypot(t.x_nm - row.x_nm, t.y_nm - row.y_nm) <= 250;
    });
  };
  return 100.0 * static_cast<double>(std::ranges::count_if(rows, is_false)) / static_cast<double>(rows.size());
}

void one_sample(Bench& bench, const SampleTargets& sample) {
  const std::string stem = data_dir() / "samples" / sample.name;
  const std::vector<Localization> truth = read_table(stem + ".csv").rows;
  const Bench::Run run = bench.localize(stem + ".tif", "--pixel-size 100");
  const std::vector<Localization>& rows = run.table.rows;
  const double j50 = score_at(rows, truth, 50).jaccard();
  const double inside = within_uncertainty(matches(rows, truth, 100));
  std::string also = "warnings: " + bench.at_most(static_cast<double>(run.record.at("warnings").size()), 0);
  if (stem.ends_with("scmos")) also += "; gain " + bench.between(run.record.at("gain"), 1.8, 2.2, 2);
  if (stem.ends_with("fiducials"))
    also += "; beads " + bench.between(run.record.at("parameters").at("fiducials").at("value"), 3, 3, 0);
  Bench::row({fmt::format("`{}`", sample.name),
              sample.j50 > 0 ? bench.at_least(j50, sample.j50) : fmt::format("{:.1f}", j50),
              bench.at_least(score_at(rows, truth, 100).jaccard(), sample.j100),
              bench.at_most(false_share(rows, truth), sample.false_share, 1),
              sample.is_about_tracks ? bench.between(inside, 60, 76, 0) : fmt::format("{:.0f}", inside), also});
}

void the_challenge(Bench& bench) {
  Bench::heading("The SMLM Challenge 2016; the hd movies are re-rendered",
                 {"Movie", "Efficiency", "Jaccard", "Lateral RMSE, nm", "Axial RMSE, nm", "Rows over true rows"});
  const auto row = [&](const std::string& movie, bool with_beads, const char* measure, double least) {
    const auto [run, scores] = bench.challenge(movie, with_beads);
    const Json& score = scores.at("scores").at(0);
    constexpr double kTrueRows = 31'612;
    Bench::row({fmt::format("`{}`{}, {}", movie, with_beads ? " with beads" : "", measure),
                least > 0 ? bench.at_least(scores.at(measure), least)
                          : fmt::format("{:.1f}", scores.at(measure).get<double>()),
                fmt::format("{:.1f}", score.value("jaccard", 0.0)), fmt::format("{:.1f}", score.value("rmse_nm", 0.0)),
                with_beads ? fmt::format("{:.1f}", score.value("axial_rmse_nm", 0.0)) : "",
                movie.starts_with("hd") ? bench.at_most(static_cast<double>(run.table.rows.size()) / kTrueRows, 1.05, 2)
                                        : ""});
  };
  row("hd-2d", false, "efficiency", 67.5);
  row("hd-2d", true, "efficiency", 67);
  row("hd-astigmatic", true, "efficiency_3d", 74);
  row("hd-double-helix", true, "efficiency_3d", 65);
  row("official-ld-astigmatic", true, "efficiency_3d", 0);
}

}  // namespace

void bench_samples(Bench& bench) {
  if (!Bench::has_data()) return;
  the_challenge(bench);
  Bench::heading("Samples with depth, cells and beads",
                 {"Movie", "J50", "J100", "False, %", "Within one uncertainty, %", "Also"});
  for (const SampleTargets& sample : kSamples) one_sample(bench, sample);
}

}  // namespace sparseloc::testing
