#include "support/scenes.h"

#include <map>

#include "analysis/frames.h"
#include "analysis/link.h"
#include "calibrate/priors/chains.h"

namespace sparseloc::testing {
namespace {

/// `sorted` must be in order of x.
double count_near(const std::vector<Localization>& sorted, const Localization& row, double distance_nm) {
  const auto first = std::ranges::lower_bound(sorted, row.x_nm - distance_nm, {}, &Localization::x_nm);
  const auto last = std::ranges::upper_bound(sorted, row.x_nm + distance_nm, {}, &Localization::x_nm);
  return static_cast<double>(std::count_if(first, last, [&](const Localization& other) {
    return square(other.x_nm - row.x_nm) + square(other.y_nm - row.y_nm) < square(distance_nm);
  }));
}

bool left_of(const Localization& a, const Localization& b) { return a.x_nm < b.x_nm; }

}  // namespace

TruthMovie::TruthMovie(const SimulationOptions& options) {
  Simulator simulator(options);
  for (int i = 0; i < options.frames; ++i) {
    SimulatedFrame frame = simulator.next_frame();
    frames.push_back(std::move(frame.pixels));
    truth.insert(truth.end(), frame.truth.begin(), frame.truth.end());
  }
}

FrameSource TruthMovie::source() const {
  return {static_cast<int>(frames.size()), Rect::covering(frames[0].size()),
          [this](FrameNumber frame, Rect part) { return frames[frame - 1].crop(part); }};
}

Calibration TruthMovie::calibrate(CalibrationOptions options, const std::optional<Calibration>& saved) const {
  options.pixel_size_nm = 100;
  options.frame = frames[0].size();
  return sparseloc::calibrate(source(), options, saved);
}

Calibration known_calibration(double photons, double persistence) {
  Calibration calibration{
      .pixel_size_nm = 100,
      .psf = {PsfShape::gaussian, SimulationOptions().fwhm_nm},
      .camera = {.offset = 100, .gain = 2, .noise = {2, -191, 4}, .lowest = 50, .saturation = 65535}};
  calibration.tracks =
      first_priors(250, static_cast<float>(2 * photons), DepthPsf(calibration.psf_stack()), persistence);
  return calibration;
}

void add_light(const Image& photons, Image& frame, Random& random) {
  for (size_t i = 0; i < frame.area(); ++i)
    frame[i] += 2 * (photons[i] + std::sqrt(std::abs(photons[i])) * random.normal());
}

Image clean_frame(Size size, double fwhm_pixels, double level, const std::vector<Molecule>& molecules) {
  Grid<double> light(size, level);
  const PsfPainter painter(PsfShape::gaussian, fwhm_pixels);
  for (const Molecule& molecule : molecules) painter.paint(molecule.x, molecule.y, molecule.light, light);
  Image frame(size);
  std::copy(light.begin(), light.end(), frame.begin());
  return frame;
}

SpooledTable spooled(std::vector<Localization> rows) {
  Table table;
  table.columns = ColumnSet::through(kColumns.back().column);
  table.rows = std::move(rows);
  for (size_t i = 0; i < table.rows.size(); ++i) table.rows[i].source_row = static_cast<SourceRow>(i);
  return SpooledTable(table);
}

std::vector<Localization> joined(std::vector<Localization> rows, std::optional<double> link_nm) {
  SpooledTable table = spooled(std::move(rows));
  SmallCounts frames(table.sources(), 1);
  link_nm ? link_appearances(table, *link_nm, frames) : merge_tracks(table, frames);
  return table.rows();
}

std::span<const Localization> rows_of_frame(std::span<const Localization> rows, FrameNumber frame) {
  return {std::ranges::lower_bound(rows, frame, {}, &Localization::frame),
          std::ranges::upper_bound(rows, frame, {}, &Localization::frame)};
}

Score score_at(std::span<const Localization> found, std::span<const Localization> truth, double tolerance_nm) {
  return score(found, truth, {tolerance_nm}).front();
}

std::vector<Match> matches(std::span<const Localization> found, std::span<const Localization> truth,
                           double tolerance_nm) {
  std::vector<Match> all;
  while (!found.empty() && !truth.empty()) {
    const FrameNumber frame = std::min(found.front().frame, truth.front().frame);
    const auto ours = take_frame(found, frame);
    const auto theirs = take_frame(truth, frame);
    for (const Pair& pair : pair_greedily(places_of(ours), places_of(theirs), tolerance_nm))
      all.push_back({ours[pair.first], theirs[pair.second]});
  }
  return all;
}

LinkScore score_links(const std::vector<Match>& pairs) {
  const auto shared = [&](Localization Match::*own, Localization Match::*other) {
    std::map<int64_t, const Match*> latest;
    double links = 1e-9;
    double agreed = 0;
    for (const Match& pair : pairs) {
      const Match* earlier = std::exchange(latest[(pair.*own).track], &pair);
      if (earlier == nullptr || earlier->found.frame + 1 != pair.found.frame) continue;
      links += 1;
      agreed += (earlier->*other).track == (pair.*other).track ? 1 : 0;
    }
    return 100 * agreed / links;
  };
  return {shared(&Match::truth, &Match::found), shared(&Match::found, &Match::truth)};
}

std::vector<Match> isolated(std::vector<Match> pairs, std::span<const Localization> truth, double gap_nm,
                            double reach_nm) {
  constexpr double kMiddleNm = 3200;
  std::erase_if(pairs, [&](const Match& pair) {
    const Localization& t = pair.truth;
    const auto is_near = [&](const Localization& other) {
      return std::hypot(other.x_nm - t.x_nm, other.y_nm - t.y_nm) < gap_nm;
    };
    return std::ranges::count_if(rows_of_frame(truth, t.frame), is_near) > 1 ||
           std::max(std::abs(t.x_nm - kMiddleNm), std::abs(t.y_nm - kMiddleNm)) > reach_nm;
  });
  return pairs;
}

double within_uncertainty(const std::vector<Match>& pairs) {
  double inside = 0;
  for (const auto& [found, truth] : pairs) {
    for (const double error : {found.x_nm - truth.x_nm, found.y_nm - truth.y_nm})
      inside += std::abs(error) <= found.uncertainty_nm ? 1 : 0;
  }
  return 50 * inside / static_cast<double>(pairs.size());
}

double close_pairs_over_chance(std::span<const Localization> rows, double distance_nm, double side_nm) {
  std::vector<Localization> sorted(rows.begin(), rows.end());
  std::sort(sorted.begin(), sorted.end(), left_of);
  double pairs = 0;
  for (const Localization& row : rows) pairs += count_near(sorted, row, distance_nm) - 1;
  return pairs / (square(static_cast<double>(rows.size())) * kPi * square(distance_nm / side_nm));
}

double near_structure(std::span<const Localization> rows, std::vector<Localization> structure, double distance_nm) {
  std::sort(structure.begin(), structure.end(), left_of);
  const auto near = std::count_if(rows.begin(), rows.end(),
                                  [&](const Localization& row) { return count_near(structure, row, distance_nm) > 0; });
  return 100.0 * static_cast<double>(near) / static_cast<double>(rows.size());
}

DepthFit fit_depths(const std::vector<Match>& pairs) {
  const auto count = static_cast<double>(pairs.size());
  double mean = 0;
  for (const Match& pair : pairs) mean += pair.truth.z_nm / count;
  double products = 0;
  double squares = 0;
  double inside = 0;
  std::array<double, 2> errors{};
  for (const auto& [found, truth] : pairs) {
    errors = {errors[0] + (found.z_nm - truth.z_nm) / count, errors[1] + square(found.z_nm - truth.z_nm) / count};
    products += (truth.z_nm - mean) * found.z_nm;
    squares += square(truth.z_nm - mean);
    inside += std::abs(found.z_nm - truth.z_nm) <= found.z_uncertainty_nm ? 1 : 0;
  }
  return {products / squares, 100 * inside / count, std::sqrt(errors[1] - square(errors[0]))};
}

}  // namespace sparseloc::testing
