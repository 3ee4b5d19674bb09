#include "calibrate/select.h"

#include "calibrate/priors/density.h"
#include "calibrate/priors/track_learning.h"
#include "calibrate/scene/background_learning.h"
#include "calibrate/scene/fiducial_shapes.h"
#include "calibrate/score.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// Fewer frames cannot tell a background from the molecules that happen to be lit in them.
constexpr size_t kLeastFramesToLearn = 20;

/// About a fifth of the movie is kept for judging; or none of one too short to spare a run.
std::vector<FrameRange> held_out_runs(const Sample& sample) {
  constexpr int kMostRuns = 16;
  const int runs = static_cast<int>(sample.frames().size() / kRunLength + 2) / 5;
  return sample.runs(std::min(runs, kMostRuns), kRunLength);
}

/// In a wide field they include the place where the map matters most.
std::vector<Piece> pieces_to_judge(const TrackLearning& task, std::span<const FrameRange> runs, int count,
                                   const Calibration& calibration) {
  const Rect region = task.sample.source().region;
  std::vector<Piece> pieces = spread_pieces(region, task.density, runs, count);
  const BackgroundHistory& history = calibration.scenery.background;
  if (Piece piece = pieces.back(); !history.epochs.empty() && piece.part != region) {
    const Image detail = detail_of(history.at(piece.run.first, region, history.drift.at(piece.run.first)), 1,
                                   calibration.grid_psf().sigma());
    const auto top = static_cast<int>(std::ranges::max_element(detail) - detail.begin());
    piece.part.x = region.x + std::clamp(top % region.width - piece.part.width / 2, 0, region.width - piece.part.width);
    piece.part.y =
        region.y + std::clamp(top / region.width - piece.part.height / 2, 0, region.height - piece.part.height);
    pieces.push_back(piece);
  }
  return pieces;
}

/// A pupil needs many spots, which a wide field has in a few frames.
bool may_learn_pupil(const FirstLook& look, const CalibrationOptions& options, const Calibration& calibration) {
  constexpr size_t kEnoughPixels = 150'000;
  if (calibration.is_basic || options.shape || options.measured_psf || calibration.beads()) return false;
  const size_t frames = look.sample.frames().size();
  return (look.fits || look.base.is_sure()) &&
         (frames >= kLeastFramesToLearn ||
          (look.sample.has_differences() && frames * look.sample.source().region.size().area() >= kEnoughPixels));
}

/// A PSF that varies leaves a residual on molecules, or else many faint pieces beside them.
bool hints_at_depth(const TrackPriors& priors) {
  return priors.shape_error > 0.04 ||
         std::exp(priors.any_frame.quantile(0.1F) - priors.any_frame.quantile(0.5F)) < 0.35F;
}

/// A part of the model, and how to take it out. That returns false if it is not there.
struct Part {
  const char* name;
  bool (*remove)(Calibration&);
};

constexpr Part kMap{
    "the background map", [](Calibration& model) {
      // Beads always need a map, for their halos.
      Scenery& scenery = model.scenery;
      return scenery.fiducials.empty() && !std::exchange(scenery.background, {{}, scenery.region}).epochs.empty();
    }};
constexpr Part kFieldChange{"the PSF's change over the field", [](Calibration& model) {
                              if (!model.varies_over_field()) return false;
                              model.set_pupil(LearnedPupil{model.pupil()->mean});
                              return true;
                            }};
constexpr Part kDepth{"the PSF over depth", [](Calibration& model) {
                        if (!model.pupil() || model.beads()) return false;
                        model.set_pupil({});
                        model.tracks = model.tracks.value().without_depth();
                        return true;
                      }};

/// Holds rivals against the present model, whose score it remembers.
class Contest {
 public:
  Contest(Judge judge, Calibration& present) : judge_(std::move(judge)), present_(present) {}

  /// Whether the rival should become the present model. A tie goes to the one without the part.
  bool prefers(const Calibration& rival, const char* part, bool rival_has_it) {
    const Judge::Verdict own = verdict_ ? *verdict_ : judge_.score(present_);
    const Judge::Verdict other = judge_.score(rival);
    const auto [with, without] = rival_has_it ? std::pair(other, own) : std::pair(own, other);
    log_debug("the score gains by {}: {:.1f}", part, (without.cost - with.cost) / with.chance);
    const bool rival_wins = with.beats(without) == rival_has_it;
    verdict_ = rival_wins ? other : own;
    return rival_wins;
  }

  /// Takes the part out of the present model, if it is there and does not earn its place. True if so.
  bool prune(const Part& part) {
    Calibration simpler = present_;
    if (!part.remove(simpler) || !prefers(simpler, part.name, false)) return false;
    present_ = std::move(simpler);
    return true;
  }

 private:
  Judge judge_;
  Calibration& present_;
  std::optional<Judge::Verdict> verdict_;
};

void comment_on_psf(Calibration& calibration, Warnings& warnings) {
  // In radians RMS. A cylindrical lens gives about twice this, and an ordinary objective far less.
  constexpr double kDeliberateAstigmatism = 0.3;
  constexpr double kMostBeadError = 0.06;
  if (const auto* pupil = std::get_if<LearnedPupil>(&calibration.depth_psf);
      pupil != nullptr &&
      std::hypot(pupil->mean[Pupil::astigmatism_0], pupil->mean[Pupil::astigmatism_45]) > kDeliberateAstigmatism) {
    calibration.notes.emplace_back(
        "the PSF is astigmatic; x and y allow for that, and a z-stack given with --beads would also give z");
  }
  if (calibration.beads() && calibration.tracks && calibration.tracks->shape_error > kMostBeadError) {
    warnings.add(
        "the PSF of --beads does not fit the movie: it misses at least {:.0f}% of the molecules' light, so z is not to "
        "be trusted; check that the beads were recorded with the same optics, colour and pixel size",
        100 * calibration.tracks->shape_error);
  }
}

/// One part of a background may fade faster than another.
bool propose_epochs(TrackLearner& learner, Contest& contest, Calibration& calibration) {
  Calibration changing = calibration;
  changing.scenery.background.epochs = epochs_of(learner.chains(), calibration.scenery);
  if (changing.scenery.background.epochs.empty() ||
      !contest.prefers(changing, "the background's change over time", true))
    return false;
  calibration.scenery = changing.scenery;
  return true;
}

/// Beads on the coverslip show neither what the sample's depth does to the PSF, nor how that changes over the field. A
/// pupil that is fitted to them, and then to the movie, may take their place.
void propose_bead_pupil(const TrackLearning& task, Contest& contest, const std::optional<Optics>& optics,
                        Calibration& calibration, Warnings& warnings) {
  constexpr double kGoodFit = 0.04;
  if (!optics && calibration.tracks.value().shape_error < kGoodFit) return;
  const std::optional<Pupil> pupil = fit_pupil_to_beads(calibration.beads()->psf, calibration.pixel_size_nm, optics);
  if (pupil) {
    Calibration refined = calibration;
    refined.set_pupil(LearnedPupil{*pupil});
    const TrackLearner learner(task, refined);
    if (contest.prefers(refined, "a pupil for the beads", true)) {
      // Only the optics, or a change over the field, say why the beads' PSF was wrong, and so what that did to z.
      if (!optics && !refined.varies_over_field()) comment_on_psf(calibration, warnings);
      calibration = refined;
      if (const std::optional<double> height = calibration.height_nm())
        calibration.notes.push_back(fmt::format(
            "the focus lies about {:.1f} um above the coverslip, and z is the distance from it in the sample",
            *height / 1000));
      return;
    }
  }
  if (!optics) return;
  const double scale = std::get<BeadPsf>(calibration.depth_psf).stack.z_scale =
      1 / optics->pupil(calibration.pixel_size_nm).stage_per_depth();
  const std::string outcome =
      fmt::format("so the beads' PSF is kept, with its z scaled by {:.2f} for the sample's refractive index", scale);
  if (pupil) {
    calibration.notes.push_back("a PSF for a deeper focus does not fit the movie better, " + outcome);
  } else {
    warnings.add("no pupil with this --na and --wavelength gives the PSF of --beads, {}", outcome);
  }
}

/// Learns the richest model, and takes out each part that does not earn its place. Returns whether the map has seen
/// too little of the movie.
bool learn_and_prune(const TrackLearning& task, std::span<const FrameRange> judged, const CalibrationOptions& options,
                     CameraFit& camera, Calibration& calibration, Warnings& warnings) {
  TrackLearner learner(task, calibration);
  bool has_changed =
      camera.is_unsure() && !task.fixed_background && camera.improve(fit_noise(learner.chains(), calibration.camera));
  Contest contest(
      {task.sample.source(), pieces_to_judge(task, judged, divide_up(learner.piece_count(), 3), calibration),
       task.fixed_background},
      calibration);
  log_info("checking which parts of the model the movie needs");
  // A map that makes no difference to the frames has made none to the priors. That of a wide field may have yet to be
  // learned, if its molecules move, or last so long that the first one has passed over every spot.
  const bool do_move = calibration.tracks.value().motion.has_value();
  if (learner.sees_whole_field() || !(do_move || spots_last(calibration.scenery))) contest.prune(kMap);
  has_changed |= contest.prune(kFieldChange);
  // Blur widens a spot as depth does, and frames that are fitted alone score as well with two rows for it.
  if (!do_move) has_changed |= contest.prune(kDepth);
  if (has_changed) learner.settle();
  const bool has_own_map = learner.sees_whole_field() && !calibration.scenery.background.epochs.empty();
  constexpr int kRunsForAMap = 8;
  // That many runs also show whether one stretch of the movie needs another map than it has.
  bool needs_refining = !has_own_map || learner.chains().count() < kRunsForAMap;
  if (has_own_map && propose_epochs(learner, contest, calibration)) needs_refining = false;
  if (calibration.beads()) propose_bead_pupil(task, contest, options.optics, calibration, warnings);
  comment_on_psf(calibration, warnings);
  return needs_refining && !calibration.scenery.background.epochs.empty();
}

}  // namespace

void select_model(const FirstLook& look, const CalibrationOptions& options, CameraFit& camera, Calibration& calibration,
                  Warnings& warnings) {
  const Sample& all = look.sample;
  const bool is_saved = calibration.tracks.has_value();
  if (is_saved && (calibration.is_basic || calibration.scenery.belongs_to(all.fingerprint(), all.source().region)))
    return;
  const Psf psf(calibration.psf, calibration.pixel_size_nm);
  const std::optional<double> fixed_background = options.fixed_background(calibration.camera);
  std::vector<FrameRange> judged = held_out_runs(all);
  const Sample sample = all.without(judged);
  if (judged.empty()) judged = all.runs(4, kRunLength);
  if (!calibration.is_basic) {
    calibration.scenery = look.scenery;
    if (all.frames().size() >= kLeastFramesToLearn && all.has_differences() && !fixed_background)
      calibration.scenery.background =
          first_background(look.hiding_beads(sample), calibration.camera, look.scenery, psf.sigma());
    measure_fiducials(all, calibration);
  }
  if (is_saved && calibration.scenery.background.epochs.empty()) return;
  if (all.frames().empty()) {
    const auto least = static_cast<float>(20 * std::sqrt(calibration.camera.noise.floor));
    calibration.tracks = first_priors(least, 5 * least, calibration.track_model(fixed_background).psf, 0);
    return;
  }
  const TrackLearning task{
      sample,
      fixed_background,
      measure_density(look.hiding_beads(all), calibration.camera, psf.sigma(), calibration.pixel_size_nm),
      look.persistence,
      look.base.light,
      options.fwhm_nm};
  const auto prune_map = [&] {
    Contest({all.source(), pieces_to_judge(task, judged, 4, calibration), fixed_background}, calibration).prune(kMap);
  };
  if (is_saved) {
    refine_background(sample, calibration);
    prune_map();
    return;
  }
  const bool with_pupil = may_learn_pupil(look, options, calibration);
  // No real PSF is a Gaussian at every depth, so a spectrum that is one within its noise shows a thin sample.
  constexpr double kWithinNoise = 1e-3;
  const bool seems_thin = look.persistence == 0 && look.fits && look.fits->gaussian.misfit < kWithinNoise;
  bool needs_refining = false;
  if (!with_pupil || seems_thin) needs_refining = learn_and_prune(task, judged, options, camera, calibration, warnings);
  if (with_pupil && (!seems_thin || hints_at_depth(calibration.tracks.value()))) {
    calibration.set_pupil(LearnedPupil{first_pupil(calibration.psf.fwhm_nm / calibration.pixel_size_nm)});
    needs_refining = learn_and_prune(task, judged, options, camera, calibration, warnings);
  }
  if (!needs_refining) return;
  refine_background(all, calibration);
  if (spots_last(calibration.scenery) && !calibration.tracks.value().motion) prune_map();
}

}  // namespace sparseloc
