#include "benchmarks/bench.h"
#include "io/table/table_reader.h"
#include "support/scenes.h"

namespace sparseloc::testing {

void bench_motion(Bench& bench) {
  constexpr double kSquareMicrometres = 6.4 * 6.4;
  Bench::heading("Moving molecules: true links kept, %; own links right, %; step over the true one",
                 {"Molecules per µm²", "Step of 30 nm", "100 nm", "300 nm", "500 nm"});
  for (const double density : {0.1, 0.4, 1.5}) {
    Words cells{fmt::format("{}", density)};
    const double molecules = density * kSquareMicrometres;
    for (const int step : {30, 100, 300, 500}) {
      const std::string folder = bench.simulate(fmt::format(
          "--blur --scene uniform --on-time 10 --flicker 0.15 --bound 0.3 --motion {} --molecules {} --frames {:.0f}",
          step, molecules, 60 + 1500 / molecules));
      const Bench::Run run = bench.localize(folder + "/movie.tif", "");
      const LinkScore links = score_links(matches(run.table.rows, read_table(folder + "/truth.csv").rows, 250));
      const Json motion = run.record.at("motion");
      const bool moves = motion.is_object() && motion.at("step_nm").is_number();
      const double least = density < 0.2 && step <= 300 ? 95 : 0;
      cells.push_back(
          fmt::format("{}; {}; {}{}", bench.at_least(links.kept, least, 0), bench.at_least(links.right, least, 0),
                      moves ? fmt::format("{:.2f}", motion.at("step_nm").get<double>() / step) : "taken as still",
                      run.record.at("warnings").empty() ? "" : "; warned"));
    }
    Bench::row(cells);
  }
}

}  // namespace sparseloc::testing
