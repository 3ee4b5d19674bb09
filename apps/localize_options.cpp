#include "localize_options.h"

#include "movie_options.h"

namespace sparseloc::cli {

Options localize_options(LocalizeRequest& request) {
  const auto set_shard = [&request](const std::string& text) {
    const std::vector<int> numbers = Range<int>{1, Shard::kMostShards}.parse_list(text, '/', 2);
    if (numbers[0] > numbers[1]) fail<UsageError>("I/N with I from 1 to N");
    request.shard = Shard{numbers[0], numbers[1]};
  };
  SolverOptions& solver = request.solver;
  Options all = input_options(request.input);
  all.insert(all.begin() + 1, output_option("DIR", request.output, "The folder for the results."));
  all.insert(
      all.end(),
      {file_option("calibration", "FILE", request.input.calibration_file, "Reuse what 'calibrate' saved."),
       choice("effort", solver.effort, "How long the default solver samples"),
       flag("independent-frames", solver.independent_frames, "Fit each frame alone, and link no rows."),
       number("frame-time", "MS", request.frame_time_ms, {1e-3, 1e7},
              "From the start of one frame to that of the next. It gives moving molecules a diffusion coefficient.")
           .with_default("from the metadata"),
       flag("all-frames", solver.all_frames, "Also fit the frames that are too crowded to resolve."),
       choice("solver", solver.solver, "One of"),
       number("k", "N", solver.k, {1, 1'000'000'000},
              "The most molecules in a frame. The constrained solvers need it."),
       number("lambda", "X", solver.lambda, {1e-15, 1e15},
              "The penalized solvers' cost of a molecule, on a frame scaled to a maximum of 1.")
           .with_default("from the noise"),
       number("rho", "X", solver.rho, {1e-9, 1e9}, "The biconvex solvers' first penalty, on the same scale.")
           .with_default("from the noise"),
       number("upsample", "L", solver.upsample, {1, FineGrid::kMaxUpsample},
              "Pixels of the solvers' grid, and of the image, along one of the camera's."),
       choice("engine", solver.engine, "The fast engine, or the paper's own, which takes a minute a frame"),
       frames_option(request.frames, "Only these frames, from 1. Results keep their numbers."),
       custom("shard", "I/N", "Do part I of N, for 'merge' to join.", set_shard).incidental(),
       flag("resume", request.resume, "Carry on with what the folder holds, if anything.").incidental()});
  return all;
}

}  // namespace sparseloc::cli
