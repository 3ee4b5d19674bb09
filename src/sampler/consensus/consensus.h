#pragma once

#include <vector>

#include "core/image.h"
#include "core/pairing.h"
#include "grid/frame_solver.h"
#include "model/molecule.h"

namespace sparseloc {

/// Less probable molecules are not reported.
inline constexpr double kLeastProbability = 0.5;

/// A molecule with how sure we are of it.
struct Estimate {
  Molecule molecule;
  float uncertainty = 0;  ///< Standard deviation on each axis, in pixels.
  float probability = 1;
  float z = 0;  ///< This and the next are in planes of the PSF.
  float z_uncertainty = 0;
  float width = 0;         ///< Of its spot, in pixels.
  int previous_row = -1;   ///< The index of the same molecule among the estimates of the frame before.
  float significance = 0;  ///< Its light over the noise.
  float background = 0;    ///< Beneath it, in ADU.
  bool is_haze = false;    ///< Then it is counted, and gets no row.
  Point offset{};          ///< How far its spot in this frame alone lies from the track's place, in pixels.
  Point step{};            ///< From the place of `previous_row`, where molecules move; in pixels.
};

/// For each estimate and each sample, the index of the molecule that was matched to it, or -1.
using Members = std::vector<std::vector<int>>;

/// The molecules that at least half of the samples agree on, to within `radius` pixels. Each is the mean of its
/// matches, its probability is their share of the samples, and its uncertainty is their spread.
std::vector<Estimate> find_consensus(const std::vector<std::vector<Molecule>>& samples, double radius,
                                     Members* members = nullptr);

/// In pixels. A chain that has not moved would claim none at all.
inline constexpr float kLeastUncertainty = 1e-3F;

/// A molecule beyond the frame's edge only explains light that leaks in, and gets no row.
bool lies_in_frame(Molecule molecule, Size frame, float margin = kLeastUncertainty);

/// Whether the sample goes on beyond the frame.
bool shows_molecules_beyond(std::span<const Estimate> estimates, Size frame);
/// Where it does not, a molecule that is not surely beyond the edge is most likely in the frame. This moves it there.
void bring_inside(Estimate& estimate, Size frame);

}  // namespace sparseloc
