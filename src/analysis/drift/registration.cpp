#include "analysis/drift/registration.h"

#include "analysis/frames.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "core/random.h"

namespace sparseloc {
namespace {

/// Lengths in units of the rows' precision. Detail finer than the blur is the scatter of single molecules; detail
/// coarser than the broadest is illumination and the edge of the field.
constexpr double kPixelPrecisions = 1.67;
constexpr double kBlurPrecisions = 1.17;
constexpr double kBroadestPrecisions = 6.7;

/// No pixel counts for much more than the structure's bright ones, so a spot that blinks in place cannot rule either.
void cap_peaks(Image& image) {
  std::vector<float> lit;
  std::ranges::copy_if(image, std::back_inserter(lit), [](float value) { return value > 0; });
  const float cap = std::max(2 * quantile(std::move(lit), 0.95), 2.0F);
  for (float& value : image) value = std::min(value, cap);
}

/// The top of a histogram, in bins, after smoothing.
double peak_of(const Image& histogram, double sigma) {
  const Image smoothed = filter_separable(histogram, gaussian_taps(sigma));
  const auto top = std::max_element(smoothed.begin() + 1, smoothed.end() - 1);
  const double bend = top[-1] - 2 * top[0] + top[1];
  return static_cast<double>(top - smoothed.begin()) + (bend < 0 ? (top[-1] - top[1]) / (2 * bend) : 0);
}

Size grid_for(std::span<const Localization> rows, const Segment& segment, double pixel_nm) {
  const auto extent = [&](double Localization::*axis) {
    const auto [low, high] = std::ranges::minmax_element(rows, {}, axis);
    return (*high).*axis - (*low).*axis;
  };
  const bool is_wide = std::max(extent(&Localization::x_nm), extent(&Localization::y_nm)) > 768 * pixel_nm;
  const int side = is_wide && !segment.is_full() ? 1024 : 512;
  return {side, side};
}

}  // namespace

Segment::Segment(std::span<const Localization> segment_rows, double reach_nm)
    : rows(segment_rows), weights_(rows.size()) {
  constexpr int kLongestGap = 3;
  constexpr float kMostRows = 4;
  struct Run {
    Point place;
    FrameNumber last;
    float rows;
  };
  std::vector<Run> runs;
  std::vector<size_t> run_of(rows.size());
  std::vector<size_t> open;
  for (std::span<const Localization> rest = rows; !rest.empty();) {
    const FrameNumber frame = rest.front().frame;
    const size_t first = rows.size() - rest.size();
    const std::vector<Point> places = places_of(take_frame(rest, frame));
    std::erase_if(open, [&](size_t run) {
      return runs[run].last < frame - std::min(kLongestGap, static_cast<int>(runs[run].rows));
    });
    std::vector<Point> ends(open.size());
    std::ranges::transform(open, ends.begin(), [&](size_t run) { return runs[run].place; });
    const size_t unjoined = runs.size();
    std::fill_n(&run_of[first], places.size(), unjoined);
    for (const Pair& pair : pair_greedily(ends, places, reach_nm)) run_of[first + pair.second] = open[pair.first];
    for (size_t i = 0; i < places.size(); ++i) {
      size_t& run = run_of[first + i];
      if (run == unjoined) {
        open.push_back(run = runs.size());
        runs.emplace_back();
      }
      runs[run] = {places[i], frame, runs[run].rows + 1};
    }
  }
  for (size_t i = 0; i < rows.size(); ++i)
    weights_[i] = static_cast<uint8_t>(std::lround(kWhole * std::min(kMostRows / runs[run_of[i]].rows, 1.0F)));
}

Registration::Registration(std::span<const Localization> rows, const Segment& segment, double precision_nm)
    : pixel_nm_(kPixelPrecisions * precision_nm),
      fft_(grid_for(rows, segment, pixel_nm_)),
      filter_({fft_.size().width / 2 + 1, fft_.size().height}) {
  for (int y = 0; y < filter_.height(); ++y) {
    for (int x = 0; x < filter_.width(); ++x) {
      const double frequency =
          std::hypot(Fft::frequency(x, fft_.size().width), Fft::frequency(y, fft_.size().height)) / pixel_nm_;
      const auto gaussian = [&](double sigma) { return std::exp(-2 * square(kPi * sigma * frequency)); };
      filter_(x, y) = static_cast<float>(gaussian(kBlurPrecisions * precision_nm) *
                                         std::sqrt(1 - gaussian(kBroadestPrecisions * precision_nm)));
    }
  }
}

Spectrum Registration::transform(const Segment& segment, const Drift& known) const {
  Image image(fft_.size());
  FrameNumber frame = 0;
  Displacement moved;
  for (size_t i = 0; i < segment.rows.size(); ++i) {
    const Localization& row = segment.rows[i];
    if (row.frame != frame) moved = known.at(frame = row.frame);
    deposit_wrapped(image, (row.x_nm - moved.x) / pixel_nm_, (row.y_nm - moved.y) / pixel_nm_, segment.weight(i));
  }
  cap_peaks(image);
  Spectrum spectrum = fft_.forward(image);
  for (size_t i = 0; i < spectrum.area(); ++i) spectrum[i] *= filter_[i];
  return spectrum;
}

Point Registration::shift_between(const Spectrum& first, const Spectrum& second, double reach_nm) const {
  Spectrum product = second;
  for (size_t i = 0; i < product.area(); ++i) product[i] *= std::conj(first[i]);
  const Image correlation = fft_.inverse(std::move(product));
  const int side = correlation.width();
  const auto at = [&](int x, int y) -> double { return correlation((x + side) & (side - 1), (y + side) & (side - 1)); };
  const int reach = std::min(static_cast<int>(reach_nm / pixel_nm_), side / 2 - 1);
  Pixel peak;
  double highest = at(0, 0);
  for (int y = -reach; y <= reach; ++y) {
    for (int x = -reach; x <= reach; ++x) {
      if (at(x, y) > highest) std::tie(highest, peak) = std::pair(at(x, y), Pixel{x, y});
    }
  }
  // One Newton step on the paraboloid through the peak's neighbours.
  const auto [x, y] = peak;
  const Point slope{(at(x + 1, y) - at(x - 1, y)) / 2, (at(x, y + 1) - at(x, y - 1)) / 2};
  const double xx = at(x + 1, y) + at(x - 1, y) - 2 * highest;
  const double yy = at(x, y + 1) + at(x, y - 1) - 2 * highest;
  const double xy = (at(x + 1, y + 1) + at(x - 1, y - 1) - at(x + 1, y - 1) - at(x - 1, y + 1)) / 4;
  const double determinant = xx * yy - xy * xy;
  if (!(determinant > 0)) return {x * pixel_nm_, y * pixel_nm_};
  return {(x + std::clamp((xy * slope.y - yy * slope.x) / determinant, -1.0, 1.0)) * pixel_nm_,
          (y + std::clamp((xy * slope.x - xx * slope.y) / determinant, -1.0, 1.0)) * pixel_nm_};
}

Grid<double> depth_shifts(const std::vector<Segment>& segments, const Drift& known, double reach_nm,
                          double z_precision_nm) {
  constexpr int kHalfBins = 300;
  constexpr size_t kMostPartners = 40;
  constexpr size_t kMostRows = 30'000;
  struct Entry {
    std::pair<int64_t, int64_t> cell;
    uint64_t lot;  ///< Mixes the segments within a cell, so that the nearest entries are a fair choice of partners.
    int segment;
    FrameNumber frame;
    double z;
    float weight;
  };
  std::vector<Entry> entries;
  Random random(1);
  const auto count = static_cast<int>(segments.size());
  for (int s = 0; s < count; ++s) {
    const Segment& segment = segments[s];
    for (size_t i = 0; i < segment.rows.size(); i += segment.rows.size() / kMostRows + 1) {
      const Localization& row = segment.rows[i];
      const Displacement moved = known.at(row.frame);
      const float sureness = 1 / (1 + static_cast<float>(square(row.z_uncertainty_nm / (2 * z_precision_nm))));
      if (!std::isfinite(row.z_nm + sureness)) continue;
      entries.push_back({{std::llround((row.x_nm - moved.x) / reach_nm), std::llround((row.y_nm - moved.y) / reach_nm)},
                         random(),
                         s,
                         row.frame,
                         row.z_nm - moved.z,
                         segment.weight(i) * sureness});
    }
  }
  std::ranges::sort(entries, {}, [](const Entry& entry) { return std::pair(entry.cell, entry.lot); });
  const double bin_nm = z_precision_nm / 3;
  Grid<Image> histograms({count, count}, Image({2 * kHalfBins + 1, 1}));
  for (size_t i = 0; i < entries.size(); ++i) {
    for (size_t j = i + 1; j < std::min(i + kMostPartners, entries.size()) && entries[j].cell == entries[i].cell; ++j) {
      const auto& [from, to] =
          std::minmax(entries[i], entries[j], [](const Entry& a, const Entry& b) { return a.segment < b.segment; });
      // Rows that are close in time may be one molecule, which says that nothing has moved.
      constexpr int kSameMolecule = 15;
      const double bin = kHalfBins + (to.z - from.z) / bin_nm;
      if (to.frame - from.frame > kSameMolecule && bin > 0 && bin < 2 * kHalfBins)
        deposit_wrapped(histograms(to.segment, from.segment), bin + 0.5, 0.5, from.weight * to.weight);
    }
  }
  Grid<double> shifts({count, count});
  for (size_t i = 0; i < shifts.area(); ++i)
    shifts[i] = is_featureless(histograms[i]) ? NAN : (peak_of(histograms[i], 5) - kHalfBins) * bin_nm;
  return shifts;
}

}  // namespace sparseloc
