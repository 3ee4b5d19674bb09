#include "check/trial.h"

#include "calibrate/priors/density.h"
#include "core/parallel.h"

namespace sparseloc {

RowsByFrame localize_piece(const CheckedRun& run, const FrameSource& source, Piece piece, bool frames_alone) {
  SolverOptions solver = run.solver;
  solver.independent_frames |= frames_alone;
  const Localizer localizer(run.calibration, solver, piece.part, run.fixed_background);
  RowsByFrame rows(piece.run.count());
  const int first = localizer.block_of(piece.run.first);
  parallel_for(localizer.block_of(piece.run.last) - first + 1, [&](int block) {
    for (FrameResult& result : localizer.localize_block(source, first + block)) {
      if (piece.run.contains(result.frame)) rows[result.frame - piece.run.first] = std::move(result.rows);
    }
  });
  return rows;
}

std::vector<Piece> choose_checked_pieces(const CheckedRun& run) {
  constexpr int kSide = 128;
  constexpr int kMostPieces = 8;
  const Calibration& calibration = run.calibration;
  const int own_block = Localizer(calibration, run.solver, {0, 0, 8, 8}, run.fixed_background).block_length();
  const int length = own_block > 1 ? own_block : 40;
  std::vector<FrameRange> runs;
  for (int block = (run.frames.first - 1) / length; block * length < run.frames.last; ++block) {
    FrameRange frames{std::max(block * length + 1, run.frames.first), std::min((block + 1) * length, run.frames.last)};
    while (frames.count() > 0 && !run.solver.all_frames && calibration.scenery.is_unresolved(frames.first))
      ++frames.first;
    if (frames.count() > 0) runs.push_back(frames);
  }
  const Rect region = run.source.region;
  const size_t count =
      std::min<size_t>(kMostPieces, runs.size() * divide_up(region.width, kSide) * divide_up(region.height, kSide));
  return spread_pieces(region, calibration.tracks.value().density, runs, count, kSide);
}

}  // namespace sparseloc
