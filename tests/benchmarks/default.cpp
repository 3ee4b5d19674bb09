#include <array>

#include "benchmarks/bench.h"
#include "core/filters.h"
#include "io/movie/movie.h"
#include "io/table/table_reader.h"
#include "support/scenes.h"
#include "support/tiff_builder.h"

namespace sparseloc::testing {
namespace {

double count_error(const Bench::Run& run, const std::vector<Localization>& truth) {
  return 100 * (static_cast<double>(run.table.rows.size()) / static_cast<double>(truth.size()) - 1);
}

/// A small movie's FRC is partly chance, which its eight mirror images average out.
double mean_frc_of_mirror_images(Bench& bench, const Path& file) {
  const Movie movie({file});
  std::vector<Image> frames;
  for (FrameNumber frame = 1; frame <= movie.info().frames; ++frame) frames.push_back(movie.read(frame));
  double sum = 0;
  for (int image = 0; image < 8; ++image) {
    write_file(bench / "mirrored.tif", encode_tiff(frames));
    sum += bench.localize(bench / "mirrored.tif", "--pixel-size 100").record.at("frc_resolution_nm").get<double>();
    // Two mirrors in turn give all eight.
    for (Image& frame : frames) {
      if (image % 2 == 0) frame = transposed(frame);
      for (int y = 0; y < frame.height() && image % 2 == 1; ++y)
        std::reverse(frame.row(y), frame.row(y) + frame.width());
    }
  }
  return sum / 8;
}

void public_data(Bench& bench) {
  std::vector<Localization> truth = read_table(tubes("truth.csv")).rows;
  Bench::Run run = bench.localize(tubes("stack.tif"), "--pixel-size 100");
  Bench::row({"`tubes-recreated`", bench.at_least(score_at(run.table.rows, truth, 50).jaccard(), 73),
              bench.at_least(score_at(run.table.rows, truth, 100).jaccard(), 88), "",
              fmt::format("count {}%, PSF width {}%, gain {}%", bench.between(count_error(run, truth), -6, 6),
                          bench.between(100 * (run.record.at("fwhm_nm").get<double>() / 258.21 - 1), -1, 1),
                          bench.between(100 * (run.record.at("gain").get<double>() / 4 - 1), -5, 5))});
  run = bench.localize(tubes("stack.tif"), "--pixel-size 100 --solver biconvex-penalized");
  Bench::row({"the same, `biconvex-penalized` with no λ",
              fmt::format("{:.1f}", score_at(run.table.rows, truth, 50).jaccard()),
              bench.at_least(score_at(run.table.rows, truth, 100).jaccard(), 70), "", ""});

  // The ISBI set has the same tubes, shifted.
  for (Localization& row : truth) row = {.x_nm = row.x_nm + 6.5, .y_nm = row.y_nm + 6.5};
  run = bench.localize(data_dir() / "isbi-tubes/sequence", "--pixel-size 100");
  Bench::row({"`isbi-tubes`", "", "", "",
              fmt::format("{}% within 25 nm of the structure; {} molecules",
                          bench.at_least(near_structure(run.table.rows, truth, 25), 95),
                          bench.between(static_cast<double>(run.table.rows.size()), 65'000, 90'000, 0))});
  run = bench.localize(data_dir() / "isbi-tubulin/crop.tif", "--pixel-size 100");
  Bench::row(
      {"`isbi-tubulin/crop.tif`", "", "", "",
       fmt::format("residual variance {} times the noise's on molecules, {} between; FRC {} nm over its mirror images",
                   bench.at_most(run.record.at("residual").at("on_molecules"), 1.2, 2),
                   bench.at_most(run.record.at("residual").at("between_molecules"), 1.2, 2),
                   bench.at_most(mean_frc_of_mirror_images(bench, data_dir() / "isbi-tubulin/crop.tif"), 45, 1))});
}

/// The variance on each axis below which no unbiased estimate can go, for the default scene, in nm^2.
double cramer_rao_variance(const Localization& molecule) {
  const SimulationOptions scene;
  const auto frame = [&](double shift) {
    return clean_frame({16, 16}, scene.fwhm_nm / 100, scene.background + square(scene.read_noise),
                       {{static_cast<float>(8 + std::fmod(molecule.x_nm / 100, 1) + shift), 8.5F, molecule.photons}});
  };
  constexpr double kStep = 0.02;
  const Image left = frame(-kStep);
  const Image right = frame(kStep);
  double information = 0;
  for (size_t i = 0; i < left.area(); ++i)
    information += square((right[i] - left[i]) / (2 * kStep * 100)) / ((left[i] + right[i]) / 2);
  return 1 / information;
}

double rmse_over_bound(const std::vector<Match>& pairs, const std::vector<Localization>& truth) {
  double errors = 0;
  double bounds = 0;
  for (const Match& pair : isolated(pairs, truth, 1000, 2700)) {
    const Localization& t = pair.truth;
    errors += square(pair.found.x_nm - t.x_nm) + square(pair.found.y_nm - t.y_nm);
    bounds += 2 * cramer_rao_variance(t);
  }
  return std::sqrt(errors / bounds);
}

/// Of ten bins across the pixel, on both axes; 9 is expected of a uniform spread, and 28 exceeded once in 1,000.
double pixel_phase_chi_square(const std::vector<Localization>& rows) {
  std::array<double, 10> bins{};
  for (const Localization& row : rows) {
    for (const double nm : {row.x_nm, row.y_nm}) ++bins.at(static_cast<size_t>(nm / 10) % 10);
  }
  const double expected = static_cast<double>(rows.size()) / 5;
  double chi_square = 0;
  for (const double count : bins) chi_square += square(count - expected) / expected;
  return chi_square;
}

}  // namespace

void bench_default(Bench& bench) {
  const bool has_data = Bench::has_data();
  Bench::heading("The default solver, given only the pixel size",
                 {"Movie", "J50", "J100", "Within one uncertainty, %", "Also"});
  if (has_data) public_data(bench);

  using Remark = std::function<std::string(const Bench::Run&, const std::vector<Localization>& truth)>;
  const auto scene = [&](const std::string& name, const std::string& options, double least_j50, double least_j100,
                         const Remark& remark) {
    const std::string folder = bench.simulate(options);
    const std::vector<Localization> truth = read_table(folder + "/truth.csv").rows;
    const Bench::Run run = bench.localize(folder + "/movie.tif", "--pixel-size 100");
    const double j50 = score_at(run.table.rows, truth, 50).jaccard();
    Bench::row({name, least_j50 > 0 ? bench.at_least(j50, least_j50) : fmt::format("{:.1f}", j50),
                bench.at_least(score_at(run.table.rows, truth, 100).jaccard(), least_j100),
                bench.between(within_uncertainty(matches(run.table.rows, truth, 100)), 55, 80, 0),
                remark ? remark(run, truth) : ""});
  };
  const auto false_molecules = [&](const std::string& options) {
    std::filesystem::copy_file(bench / "out/calibration.json", bench / "saved.json",
                               std::filesystem::copy_options::overwrite_existing);
    const Bench::Run run = bench.localize(bench.simulate("--molecules 0 --seed 2 " + options) + "/movie.tif",
                                          "--calibration " + bench / "saved.json");
    Bench::row(
        {"its background and noise only, calibration reused", "", "", "",
         bench.at_most(static_cast<double>(run.table.rows.size()) / run.frames, 0.05, 3) + " molecules a frame"});
  };
  scene("filaments", "", 62, 80, {});
  false_molecules("");
  scene("dim filaments", "--photons 400 --fwhm 329.7 --molecules 80", 42, 72, {});
  scene("uniform scatter", "--scene uniform", 84, 91, [&](const Bench::Run& run, const auto&) {
    return fmt::format("pairs within 30 nm {} times chance; χ² of places in the pixel {}",
                       bench.at_most(close_pairs_over_chance(run.table.rows, 30, 6400), 1.06, 2),
                       bench.at_most(pixel_phase_chi_square(run.table.rows), 28));
  });
  scene("realistic filaments", "--psf airy --on-time 2 --hump 120 --fade 0.4", 0, 60,
        [&](const Bench::Run& run, const auto& truth) {
          return fmt::format("count {}%", bench.at_most(count_error(run, truth), 10, 1));
        });
  false_molecules("--hump 120 --fade 0.4");
  scene("sparse", "--scene uniform --molecules 3", 0, 95, [&](const Bench::Run& run, const auto& truth) {
    return fmt::format("RMSE {} times the Cramér–Rao bound",
                       bench.at_most(rmse_over_bound(matches(run.table.rows, truth, 100), truth), 1.15, 2));
  });
}

}  // namespace sparseloc::testing
