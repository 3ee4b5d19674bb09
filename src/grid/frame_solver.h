#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "core/names.h"
#include "grid/operator.h"
#include "grid/solution.h"
#include "model/molecule.h"

namespace sparseloc {

enum class Method { biconvex, iht };

enum class Engine {
  tuned,  ///< The direct operator and the active-set x-step.
  fft     ///< The paper to the letter: the FFT operator and FISTA.
};

template <>
struct Names<Engine> {
  static constexpr std::array<std::string_view, 2> kNames{"auto", "fft"};
};

/// Runs one of the paper's four solvers on frames of one size, in the scaling that its parameters assume: each frame
/// divided by its maximum, and unit columns. One object serves any number of threads.
class FrameSolver {
 public:
  struct Options {
    Method method = Method::biconvex;
    Engine engine = Engine::tuned;
    int upsample = 4;
    std::optional<int> k{};          ///< Chooses the constrained form; without it, the penalized.
    std::optional<double> lambda{};  ///< This and the next are set from each frame's noise unless given.
    std::optional<double> rho{};
    bool rough = false;  ///< Solve only as exactly as a starting point needs.
  };
  struct Result {
    std::vector<Molecule> molecules;  ///< At the centres of their fine pixels, row by row.
    Termination termination = Termination::converged;
  };

  FrameSolver(const Psf& psf, Size frame, const Options& options);

  /// `signal` is the frame less its background, and `noise` the standard deviation of a typical pixel.
  Result solve(Image signal, double noise) const;

 private:
  Solution solve_scaled(const Image& d, double noise) const;

  Options options_;
  std::unique_ptr<Operator> a_;
};

}  // namespace sparseloc
