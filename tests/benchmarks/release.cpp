#include <cstdlib>

#include "benchmarks/bench.h"
#include "core/numeric.h"
#include "io/table/table_reader.h"
#include "run/store/run_record.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

struct Comparison {
  std::string name;
  Words arguments;
  int repeats;
  double most_time;  ///< Over the release's.
  std::string measure;
  std::function<double(const std::string& folder)> score;
  std::optional<double> least_score;  ///< Without one, the score may not be above the release's.
};

void compare(Bench& bench, const std::string& release, const Comparison& one) {
  const auto arguments = [&](const char* folder) {
    return Words{"localize", "-o", bench / folder, "--force", "--threads", "1"} + one.arguments;
  };
  std::vector<double> seconds;
  std::vector<double> ratios;
  for (int repeat = 0; repeat < one.repeats; ++repeat) {
    // This wrapper puts the release in the place of the program.
    Process beside(arguments("release"), {"sh", "-c", R"(shift && exec "$0" "$@")", release});
    seconds.push_back(run_ok(arguments("out")).cpu_seconds);
    const Outcome released = beside.wait();
    if (released.exit_code != 0) fail("the release ended with {}: {}", released.exit_code, released.err);
    ratios.push_back(seconds.back() / released.cpu_seconds);
  }
  const double score = one.score(bench / "out");
  const double released_score = one.score(bench / "release");
  Bench::row({fmt::format("`{}`", one.name), fmt::format("{:.1f}", quantile(seconds, 0.5)),
              bench.at_most(quantile(ratios, 0.5), one.most_time, 2), one.measure,
              one.least_score ? bench.at_least(score, *one.least_score)
                              : bench.at_most(score, std::floor(100 * released_score) / 100, 2),
              fmt::format("{:.2f}", released_score)});
}

Comparison of_the_challenge(const std::string& psf, int repeats, double most_time, double least_efficiency) {
  const std::string folder = data_dir() / "challenge-2016/";
  Words arguments{fmt::format("{}hd-{}.tif", folder, psf), "--pixel-size", "100"};
  if (psf != "2d")
    arguments = arguments + Words{"--beads", fmt::format("{}beads-{}.tif", folder, psf), "--z-step", "10"};
  const auto efficiency = [=](const std::string& run) {
    return Json::parse(run_ok({"evaluate", run, folder + "truth.csv", "--challenge", "--json"}).out)
        .at(psf == "2d" ? "efficiency" : "efficiency_3d")
        .get<double>();
  };
  return {"hd-" + psf, arguments, repeats, most_time, "efficiency", efficiency, least_efficiency};
}

/// Of a movie whose folder has its truth.csv.
Comparison by_jaccard(const std::filesystem::path& movie, const Words& options, double most_time, int tolerance_nm,
                      double least_jaccard) {
  const auto jaccard = [=](const std::string& run) {
    return score_at(read_table(run).rows, read_table(movie.parent_path() / "truth.csv").rows, tolerance_nm).jaccard();
  };
  return {movie.parent_path().filename(),
          Words{movie, "--pixel-size", "100"} + options,
          3,
          most_time,
          fmt::format("J{}", tolerance_nm),
          jaccard,
          least_jaccard};
}

}  // namespace

void bench_release(Bench& bench) {
  const char* release = std::getenv("SPARSELOC_RELEASE");
  if (release == nullptr)
    fail("SPARSELOC_RELEASE has to name the last release's program; scripts/benchmark.sh builds it");
  Bench::heading("Beside the last release, on one thread each",
                 {"Movie", "CPU seconds", "Over the release's", "Measure", "Figure", "The release's"});
  if (const char* survey = std::getenv("SPARSELOC_SURVEY")) {
    const std::filesystem::path folder = survey;
    compare(bench, release, by_jaccard(folder / "camera-512/movie.tif", {}, 0.75, 100, 98));
    compare(bench, release,
            by_jaccard(folder / "astigmatic-512/movie.tif",
                       {"--beads", folder / "astigmatic-512/beads.tif", "--z-step", "20"}, 0.5, 100, 96.5));
  }
  if (!Bench::has_data()) return;
  compare(bench, release, by_jaccard(tubes("stack.tif"), {}, 1.1, 50, 73));
  compare(bench, release, of_the_challenge("2d", 3, 0.75, 70));
  compare(bench, release, of_the_challenge("astigmatic", 1, 0.6, 75));
  compare(bench, release, of_the_challenge("double-helix", 1, 0.4, 72));
  const std::string stem = data_dir() / "real/tetrapod";
  const auto residual = [](const std::string& run) {
    return read_record(run + "/run.json").to_json().at("residual").at("on_molecules").get<double>();
  };
  compare(bench, release,
          {"real/tetrapod",
           {stem + ".tif", "--pixel-size", "110", "--beads", stem + "-bead.tif", "--z-step", "100"},
           1,
           0.4,
           "residual",
           residual,
           std::nullopt});
}

}  // namespace sparseloc::testing
