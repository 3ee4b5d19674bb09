#include "benchmarks/bench.h"

#include <fftw3.h>

#include <ctime>
#include <map>

#include "core/numeric.h"
#include "core/text.h"
#include "io/table/table_reader.h"
#include "run/store/run_record.h"

namespace sparseloc::testing {

double fft_unit_seconds() {
  constexpr size_t kSide = 256;
  constexpr int kTransforms = 200;
  float* input = fftwf_alloc_real(kSide * kSide);
  fftwf_complex* output = fftwf_alloc_complex(kSide * (kSide / 2 + 1));
  fftwf_plan plan = fftwf_plan_dft_r2c_2d(kSide, kSide, input, output, FFTW_MEASURE);
  std::fill_n(input, kSide * kSide, 1.0F);
  std::vector<double> times;
  for (int batch = 0; batch < 7; ++batch) {
    const std::clock_t start = std::clock();
    for (int i = 0; i < kTransforms; ++i) fftwf_execute(plan);
    times.push_back(static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC / kTransforms);
  }
  fftwf_destroy_plan(plan);
  fftwf_free(input);
  fftwf_free(output);
  return quantile(times, 0.5);
}

Bench::Run Bench::localize(const std::string& movie, const std::string& options) {
  const double unit_before = fft_unit_seconds();
  Run run;
  run.outcome = run_ok(Words{"localize", movie, "-o", dir_ / "out", "--force"} + words(options));
  run.record = read_record(dir_ / "out/run.json").to_json();
  run.frames = run.record.at("frames");
  run.units = run.outcome.cpu_seconds / run.frames / ((unit_before + fft_unit_seconds()) / 2);
  // A child starts with its parent's peak memory, so large tables stay unread.
  if (run.record.at("molecules") < 100'000) run.table = read_table(dir_ / "out");
  return run;
}

double Bench::gain_of_two_threads(const std::string& movie) {
  std::vector<double> gains(kRepeats);
  for (double& gain : gains) {
    gain = localize(movie, "--pixel-size 100 --threads 1").outcome.wall_seconds;
    gain /= localize(movie, "--pixel-size 100 --threads 2").outcome.wall_seconds;
  }
  return quantile(gains, 0.5);
}

Bench::Entry Bench::challenge(const std::string& movie, bool with_beads, const std::string& options) {
  const std::string folder = data_dir() / "challenge-2016/";
  const std::string beads = fmt::format(" --z-step 10 --beads {}beads-{}.tif", folder,
                                        movie.starts_with("hd-") ? movie.substr(3) : "astigmatic");
  Entry entry{localize(folder + movie + ".tif", "--pixel-size 100 " + options + (with_beads ? beads : "")), {}};
  const std::string truth = folder + (movie.starts_with("official") ? "official-ld-truth.csv" : "truth.csv");
  entry.scores = Json::parse(run_ok({"evaluate", dir_ / "out", truth, "--challenge", "--json"}).out);
  return entry;
}

std::string Bench::simulate(const std::string& options) {
  run_ok(Words{"simulate", "-o", dir_ / "sim", "--force"} + words(options));
  return dir_ / "sim";
}

std::string Bench::between(double value, double low, double high, int decimals) {
  const bool met = value >= low && value <= high;
  misses_ += met ? 0 : 1;
  const std::string target = low == -kNone   ? fmt::format("≤ {}", high)
                             : high == kNone ? fmt::format("≥ {}", low)
                                             : fmt::format("{} to {}", low, high);
  return fmt::format("{:.{}f} ({}{})", value, decimals, target, met ? "" : ", MISSED");
}

void Bench::heading(const std::string& title, const Words& columns) {
  fmt::print("\n### {}\n\n", title);
  row(columns);
  fmt::print("|{}|\n", join(Words(columns.size(), "---"), "|"));
}

void Bench::row(const Words& cells) {
  fmt::print("| {} |\n", join(cells, " | "));
  std::fflush(stdout);
}

bool Bench::has_data() {
  const bool found = std::filesystem::exists(tubes("stack.tif"));
  if (!found) fmt::print("\nThe rows on public data are left out: {} is absent.\n", data_dir().string());
  return found;
}

}  // namespace sparseloc::testing

int main(int argc, char** argv) {
  using namespace sparseloc::testing;
  try {
    const std::map<std::string, void (*)(Bench&)> sections{
        {"paper", bench_paper},   {"default", bench_default}, {"samples", bench_samples}, {"tracks", bench_tracks},
        {"depth", bench_depth},   {"speed", bench_speed},     {"scale", bench_scale},     {"figures", bench_figures},
        {"camera", bench_camera}, {"real", bench_real},       {"motion", bench_motion},   {"release", bench_release}};
    Words names;
    for (const auto& [name, section] : sections) names.push_back(name);
    if (argc != 2 || !sections.contains(argv[1]))
      sparseloc::fail("usage: sparseloc_benchmarks {}", sparseloc::join(names, "|"));
    Bench bench;
    sections.at(argv[1])(bench);
    fmt::print("\nOne FFT unit is {:.0f} µs. {} targets were missed.\n", 1e6 * fft_unit_seconds(), bench.misses());
    return bench.misses() == 0 ? 0 : 1;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
