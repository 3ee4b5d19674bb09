#include "benchmarks/bench.h"

namespace sparseloc::testing {

void bench_real(Bench& bench) {
  if (!Bench::has_data()) return;
  Bench::heading("Real movies, by `check`",
                 {"Movie", "Rows", "Residual", "Found, %", "Within, %", "Precision, nm", "Stated, nm", "Moving, %"});
  for (const std::string name : {"bleaching", "scmos", "astigmatic", "tracking", "very-dense"}) {
    const Json record = bench.localize(data_dir() / "real" / (name + ".tif"), "--pixel-size 160").record;
    const Json check = Json::parse(run_ok({"check", bench / "out", "--json"}).out);
    const auto shown = [&](const char* key, double scale = 1) {
      return check.at(key).is_null() ? "" : fmt::format("{:.1f}", scale * check.at(key).get<double>());
    };
    Bench::row({"`" + name + "`", record.at("molecules").dump(),
                fmt::format("{:.2f}", record.at("residual").at("on_molecules").get<double>()), shown("found_percent"),
                shown("within_uncertainty_percent"), shown("precision_nm"), shown("stated_uncertainty_nm"),
                shown("moving_share", 100)});
  }
  Bench::heading("Real movies in 3D, each with its one bead", {"Movie", "Rows", "Residual", "CPU seconds"});
  for (const auto& [name, pixel_nm, step_nm] : {std::tuple("double-helix", 159, 50), {"tetrapod", 110, 100}}) {
    const std::string stem = data_dir() / "real" / name;
    const Bench::Run run = bench.localize(
        stem + ".tif", fmt::format("--pixel-size {} --beads {}-bead.tif --z-step {}", pixel_nm, stem, step_nm));
    Bench::row({fmt::format("`{}`", name), run.record.at("molecules").dump(),
                bench.at_most(run.record.at("residual").at("on_molecules"), 1.45, 2),
                fmt::format("{:.0f}", run.outcome.cpu_seconds)});
  }
}

}  // namespace sparseloc::testing
