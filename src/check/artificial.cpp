#include "check/artificial.h"

#include <random>

#include "analysis/frames.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

/// In pixels of the full frame, and in ADU.
struct Added {
  Place place;
  float light;
};
using AddedByFrame = std::vector<std::vector<Added>>;

/// Draws molecules from what the calibration has learned.
class MoleculeMaker {
 public:
  MoleculeMaker(const Calibration& calibration, Random random) : calibration_(calibration), random_(random) {
    if (const auto& tracks = calibration.tracks; tracks && tracks->follows_tracks())
      on_time_ = -1 / std::log(tracks->stays_later);
  }

  /// About `per_frame` are lit in each of the frames that have the `real` rows. `places` are in nm.
  AddedByFrame make(const RowsByFrame& real, double per_frame, std::span<const Point> places) {
    const auto frames = static_cast<int>(real.size());
    AddedByFrame added(frames);
    const double lead = 3 * on_time_;
    for (int count = static_cast<int>(per_frame * (frames + lead) / (1 + on_time_) + random_.uniform()); count > 0;
         --count) {
      const double start = (frames + lead) * random_.uniform() - lead;
      const Point place = free_place(places, real[std::clamp(static_cast<int>(start), 0, frames - 1)]);
      on_time_ > 0 ? add(place, start, start - on_time_ * std::log(random_.uniform()), added)
                   : add(place, std::floor(start), std::floor(start) + 1, added);
    }
    return added;
  }

 private:
  /// A molecule that lasts may still be lit at its own place, and no real one has such a twin.
  Point free_place(std::span<const Point> places, std::span<const Localization> lit) {
    constexpr int kMostTries = 50;
    const double same_nm = 0.25 * calibration_.psf.sigma_nm();
    for (int tries = 1;; ++tries) {
      const Point place = places[random_.below(static_cast<int>(places.size()))];
      const auto is_there = [&](const Localization& row) {
        return std::hypot(row.x_nm - place.x, row.y_nm - place.y) < same_nm;
      };
      if (tries == kMostTries || std::ranges::none_of(lit, is_there)) return place;
    }
  }

  void add(Point near, double on, double off, AddedByFrame& added) {
    const TrackPriors& tracks = calibration_.tracks.value();
    // Beside a real molecule's place, and not on it.
    const auto beside = [&](double nm) {
      return static_cast<float>((nm + 0.4 * calibration_.psf.sigma_nm() * random_.normal()) /
                                calibration_.pixel_size_nm);
    };
    const Place place{beside(near.x), beside(near.y), tracks.depth ? tracks.depth->quantile(inner_share()) : 0};
    const float rate = std::exp((on_time_ > 0 ? tracks.rate : tracks.any_frame).quantile(inner_share()));
    for (int frame = std::max(static_cast<int>(std::floor(on)), 0); frame < off && frame < std::ssize(added); ++frame) {
      const auto share = static_cast<float>(std::min(off, frame + 1.0) - std::max<double>(on, frame));
      added[frame].push_back({place, rate * share * (on_time_ > 0 ? std::exp(tracks.flicker * random_.normal()) : 1)});
    }
  }

  /// Each prior has a floor far beyond any real molecule, which this leaves out.
  float inner_share() { return 0.5F + 0.49F * random_.symmetric(); }

  const Calibration& calibration_;
  Random random_;
  double on_time_ = 0;  ///< The mean, in frames; zero for molecules that last exactly one.
};

FrameSource with_molecules(const CheckedRun& run, const DepthPsf& psf, FrameRange frames, const AddedByFrame& added,
                           uint64_t seed) {
  FrameSource source = run.source;
  source.read_part = [&run, &psf, frames, &added, seed](FrameNumber frame, Rect part) {
    Image pixels = run.source.read_part(frame, part);
    if (!frames.contains(frame)) return pixels;
    Image light(part.size());
    for (const auto& [place, amount] : added[frame - frames.first])
      draw_spot(psf.seen_from(part),
                {.place = {place.x - static_cast<float>(part.x), place.y - static_cast<float>(part.y), place.z},
                 .light = amount},
                light);
    // The slope of the noise is what one photon counts, with any excess of an amplifier.
    const Camera& camera = run.calibration.camera;
    const double step = camera.noise.slope > 0 ? camera.noise.slope : camera.gain;
    Random random(seed, frame);
    for (size_t i = 0; i < light.area(); ++i) {
      if (light[i] > 0)
        pixels[i] +=
            static_cast<float>(step * static_cast<double>(std::poisson_distribution<int64_t>(light[i] / step)(random)));
    }
    return pixels;
  };
  return source;
}

/// The real molecules compete for the rows, as they would in a comparison with the truth.
void judge_frame(std::span<const Added> added, std::span<const Localization> real, std::span<const Localization> found,
                 const Calibration& calibration, const DepthPsf& psf, std::vector<ArtificialRow>& judged) {
  const double pixel = calibration.pixel_size_nm;
  std::vector<Point> places;
  for (const Added& one : added) places.push_back({one.place.x * pixel, one.place.y * pixel});
  std::ranges::copy(places_of(real), std::back_inserter(places));
  const size_t first = judged.size();
  for (size_t i = 0; i < added.size(); ++i) {
    constexpr double kFarNm = 3000;
    ArtificialRow& row =
        judged.emplace_back(ArtificialRow{static_cast<float>(added[i].light / calibration.camera.gain), kFarNm});
    for (size_t other = 0; other < places.size(); ++other) {
      if (other != i)
        row.neighbour_nm =
            std::min(row.neighbour_nm, std::hypot(places[other].x - places[i].x, places[other].y - places[i].y));
    }
  }
  for (const Pair& pair : pair_greedily(places, places_of(found), kFoundWithinNm)) {
    if (pair.first >= added.size()) continue;
    const Localization& row = found[pair.second];
    ArtificialRow& own = judged[first + pair.first];
    own.is_found = true;
    own.error = {row.x_nm - places[pair.first].x, row.y_nm - places[pair.first].y,
                 calibration.measures_depth() ? row.z_nm - psf.z_nm(added[pair.first].place.z) : 0};
    own.uncertainty_nm = row.uncertainty_nm;
  }
}

}  // namespace

std::vector<ArtificialRow> try_artificial_molecules(const CheckedRun& run, std::span<const Piece> pieces,
                                                    std::span<const RowsByFrame> rows) {
  // So few hardly change the crowd.
  constexpr double kAddedShare = 0.08;
  constexpr double kWantedTracks = 700;
  constexpr double kMostPixels = 25e6;
  const Calibration& calibration = run.calibration;
  const DepthPsf psf = calibration.track_model(std::nullopt).psf;
  std::vector<std::vector<Point>> places(pieces.size());
  std::vector<double> per_frame(pieces.size());
  double tracks = 1;
  double pixels = 1;
  for (size_t i = 0; i < pieces.size(); ++i) {
    double own = 0;
    for (size_t other = 0; other < pieces.size(); ++other) {
      for (const std::vector<Localization>& frame : rows[other]) {
        own += other == i ? static_cast<double>(frame.size()) : 0;
        for (const Point place : places_of(frame)) {
          if (pieces[i].part.grown(-2).contains({static_cast<int>(place.x / calibration.pixel_size_nm),
                                                 static_cast<int>(place.y / calibration.pixel_size_nm)}))
            places[i].push_back(place);
        }
      }
    }
    per_frame[i] = std::max(kAddedShare * own / pieces[i].run.count(), 1.0);
    tracks += per_frame[i] * pieces[i].run.count() / (calibration.tracks ? calibration.tracks->mean_length() : 1);
    pixels += static_cast<double>(pieces[i].part.size().area()) * pieces[i].run.count();
  }
  const auto repeats =
      static_cast<size_t>(std::clamp(std::min(kWantedTracks / tracks, kMostPixels / pixels), 1.0, 30.0));
  std::vector<std::vector<ArtificialRow>> trials(repeats * pieces.size());
  parallel_for(static_cast<int>(trials.size()), [&](size_t trial) {
    const size_t i = trial % pieces.size();
    if (places[i].empty()) return;
    const AddedByFrame added = MoleculeMaker(calibration, Random(trial)).make(rows[i], per_frame[i], places[i]);
    const RowsByFrame found = localize_piece(run, with_molecules(run, psf, pieces[i].run, added, trial), pieces[i]);
    for (size_t frame = 0; frame < found.size(); ++frame)
      judge_frame(added[frame], rows[i][frame], found[frame], calibration, psf, trials[trial]);
  });
  std::vector<ArtificialRow> all;
  for (const std::vector<ArtificialRow>& trial : trials) all.insert(all.end(), trial.begin(), trial.end());
  return all;
}

Recovery Recovery::of(std::span<const ArtificialRow> rows) {
  std::vector<double> errors;
  Recovery sums{static_cast<double>(rows.size())};
  for (const ArtificialRow& row : rows) {
    if (!row.is_found) continue;
    sums.rmse_nm += square(errors.emplace_back(std::hypot(row.error.x, row.error.y)));
    sums.axial_rmse_nm += square(row.error.z);
    for (const double error : {row.error.x, row.error.y})
      sums.within_uncertainty += std::abs(error) <= row.uncertainty_nm ? 50 : 0;
  }
  const double found = std::max(static_cast<double>(errors.size()), 1.0);
  return {sums.rows,
          100 * static_cast<double>(errors.size()) / std::max(sums.rows, 1.0),
          std::sqrt(sums.rmse_nm / found),
          quantile(errors, 0.5),
          std::sqrt(sums.axial_rmse_nm / found),
          sums.within_uncertainty / found};
}

std::vector<std::pair<double, Recovery>> recovery_by(std::vector<ArtificialRow> rows,
                                                     const std::function<double(const ArtificialRow&)>& key) {
  const size_t count = std::min<size_t>(rows.size() / 60, 10);
  std::ranges::stable_sort(rows, {}, key);
  std::vector<std::pair<double, Recovery>> groups;
  for (size_t i = 0; i < count; ++i) {
    const auto group = std::span(rows).first((i + 1) * rows.size() / count).subspan(i * rows.size() / count);
    groups.emplace_back(key(group[group.size() / 2]), Recovery::of(group));
  }
  return groups;
}

}  // namespace sparseloc
