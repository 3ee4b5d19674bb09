// The inner loops on each vector target, for tuning.
#include <benchmark/benchmark.h>

#include "grid/direct_operator.h"
#include "sampler/track_sampler.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

void on_each_target(benchmark::internal::Benchmark* benchmark) {
  benchmark->DenseRange(0, static_cast<int>(vector_targets().size()) - 1);
}

void choose_target(benchmark::State& state) {
  use_vector_target(vector_targets().at(state.range(0)));
  state.SetLabel(current_vector_target());
}

void adjoint_of_a_frame(benchmark::State& state) {
  choose_target(state);
  const DirectOperator a(Psf({PsfShape::gaussian, 260}, 100), {{64, 64}, 4});
  const Image frame({64, 64}, 1);
  while (state.KeepRunning())
    a.visit_adjoint(frame, [](uint32_t, std::span<float> row) { benchmark::DoNotOptimize(row); });
}
BENCHMARK(adjoint_of_a_frame)->Apply(on_each_target);

void sweep_of_a_frame(benchmark::State& state) {
  choose_target(state);
  const TruthMovie movie({.frames = 8});
  const Calibration calibration = movie.calibrate();
  const TrackModel model = calibration.track_model(std::nullopt);
  BlockFit fit(model, {{movie.frames[0]}});
  TrackSampler sampler(fit, {}, calibration.tracks.value(), Random(1));
  sampler.warm_up({.warm_up_rounds = 20});
  while (state.KeepRunning()) sampler.sweep(SamplerOptions::for_frames(Effort::normal));
}
BENCHMARK(sweep_of_a_frame)->Apply(on_each_target);

}  // namespace
}  // namespace sparseloc::testing
