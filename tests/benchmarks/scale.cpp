#include "benchmarks/bench.h"

namespace sparseloc::testing {

namespace {

void with_tracks(Bench& bench) {
  Bench::heading("Blinking molecules within ±300 nm, at 0.5 per µm² with one calibration",
                 {"Movie", "Cost per pixel, relative", "Peak memory on two threads, MB"});
  const auto movie = [&](int side, int frames) {
    return bench.simulate(fmt::format(
               "--scene uniform --on-time 2 --depth 300 --width {0} --height {0} --frames {1} --molecules {2}", side,
               frames, 20 * side * side / 4096)) +
           "/movie.tif";
  };
  run_ok({"calibrate", movie(64, 400), "-o", bench / "tracks.json"});
  double base_cost = 0;
  double most_megabytes = 1000;
  for (const auto& [side, frames] : {std::pair(64, 400), {64, 4000}, {512, 100}}) {
    const Outcome outcome =
        bench.localize(movie(side, frames), "--threads 2 --calibration " + bench / "tracks.json").outcome;
    const double cost = outcome.cpu_seconds / frames / side / side;
    if (base_cost == 0) base_cost = cost;
    Bench::row({fmt::format("{0}×{0}, {1} frames", side, frames), bench.at_most(cost / base_cost, 1.3, 2),
                bench.at_most(outcome.peak_megabytes, most_megabytes)});
    most_megabytes = frames == 400 ? std::round(1.2 * outcome.peak_megabytes) : 1000;
  }
}

}  // namespace

void bench_scale(Bench& bench) {
  with_tracks(bench);
  Bench::heading("Long and large movies, at 3.7 molecules per µm² with one calibration",
                 {"Movie", "Threads", "Cost per pixel, relative", "Peak memory, MB"});
  const auto movie = [&](int side, int frames) {
    return bench.simulate(fmt::format("--scene uniform --width {0} --height {0} --frames {1} --molecules {2}", side,
                                      frames, 150 * side * side / 4096)) +
           "/movie.tif";
  };
  // Calibration's cost is bounded, and would hide how the rest grows.
  run_ok({"calibrate", movie(64, 200), "-o", bench / "saved.json"});
  double base_cost = 0;
  const auto measure = [&](int side, int frames, int threads, const std::function<std::string(double)>& memory) {
    const Bench::Run run = bench.localize(movie(side, frames),
                                          fmt::format("--calibration {} --threads {}", bench / "saved.json", threads));
    const double cost = run.outcome.cpu_seconds / frames / side / side;
    if (base_cost == 0) base_cost = cost;
    Bench::row({fmt::format("{0}×{0}, {1} frames", side, frames), std::to_string(threads),
                bench.at_most(cost / base_cost, 1.3, 2), memory(run.outcome.peak_megabytes)});
    return run.outcome.peak_megabytes;
  };
  const double base_memory = measure(64, 400, 2, [](double megabytes) { return fmt::format("{:.0f}", megabytes); });
  measure(64, 4000, 2, [&](double megabytes) { return bench.at_most(megabytes, std::round(1.2 * base_memory)); });
  measure(512, 16, 2, [&](double megabytes) { return bench.at_most(megabytes, 500); });
  measure(2048, 2, 1, [&](double megabytes) { return bench.at_most(megabytes, 2000); });

  const Bench::Run run = bench.localize(movie(512, 16), "--threads 2");
  Bench::row({"512×512, 16 frames, calibrating on them", "2",
              bench.at_most(run.outcome.cpu_seconds / run.frames / 512 / 512 / base_cost, 1.3, 2),
              bench.at_most(run.outcome.peak_megabytes, 500)});
}

}  // namespace sparseloc::testing
