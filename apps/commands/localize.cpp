#include "command.h"
#include "config.h"
#include "movie_options.h"
#include "run/run.h"

namespace sparseloc::cli {
namespace {

class Localize final : public Command {
 public:
  About about() const override {
    return {"localize", "Find the molecules in a movie; write a table, an image and a report.",
            "sparseloc localize movie.tif -o out --pixel-size 100"};
  }

  Options options() override {
    SolverOptions& solver = request_.solver;
    Options all = input_options(request_.input);
    all.insert(all.begin() + 1, output_option("DIR", request_.output, "The folder for the results."));
    all.insert(all.end(),
               {file_option("calibration", "FILE", request_.input.calibration_file, "Reuse what 'calibrate' saved."),
                choice("effort", solver.effort, "How long the default solver samples"),
                flag("independent-frames", solver.independent_frames,
                     "Fit each frame alone, as for single-particle tracking."),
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
                frames_option(request_.frames, "Only these frames, from 1. Results keep their numbers."),
                custom("shard", "I/N", "Do part I of N, for 'merge' to join.",
                       [this](const std::string& text) { set_shard(text); })
                    .incidental(),
                flag("resume", request_.resume, "Carry on with what the folder holds, if anything.").incidental()});
    return all;
  }

  void run(const Invocation& invocation) override {
    request_.force = invocation.common.force;
    request_.command_line = invocation.command_line;
    request_.config_file = invocation.common.config;
    request_.config = to_config(invocation.options);
    for (const Option& option : invocation.options) {
      if (!option.values.empty()) request_.given.push_back(option.spelling());
    }
    const RunSummary summary = run_localize(request_);
    if (request_.shard && !summary.was_finished) {
      fmt::print("shard {}: {} frames done in {}\n", request_.shard->name(), summary.frames, request_.output.string());
    } else {
      fmt::print("{} molecules in {} frames: {}{}\n", summary.molecules, summary.frames, request_.output.string(),
                 summary.was_finished ? " was already finished" : "");
    }
  }

 private:
  void set_shard(const std::string& text) {
    const std::vector<int> numbers = Range<int>{1, Shard::kMostShards}.parse_list(text, '/', 2);
    if (numbers[0] > numbers[1]) fail<UsageError>("I/N with I from 1 to N");
    request_.shard = Shard{numbers[0], numbers[1]};
  }

  LocalizeRequest request_;
};

}  // namespace

std::unique_ptr<Command> make_localize() { return std::make_unique<Localize>(); }

}  // namespace sparseloc::cli
