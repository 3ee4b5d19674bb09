#pragma once

#include <bit>
#include <vector>

#include "model/priors/track_priors.h"
#include "sampler/forward/block_fit.h"
#include "sampler/normal_draw.h"

namespace sparseloc {

/// The tracks inside one box, in all frames of a block, while the sampler works on them with all others fixed.
///
/// Its target is the block's likelihood times a Poisson process of tracks, whose intensity is
///
///     prior(track) = density(x, y) p(z) weight(frames) p(lights).
class TrackBox {
 public:
  /// Where a track's last trajectory left it heading: along x, y and z, and in its first light.
  using Momentum = std::optional<std::array<float, 4>>;

  struct Member {
    Track track;
    PsfPatch patch;
    float log_prior = 0;
    Momentum momentum;
  };

  /// All must outlive this object. `density` is of the tracks that start in a frame. `moving` is the part of the PSF
  /// that follows every move.
  TrackBox(BlockFit& block, const PatchTable& moving, const TrackPriors& track_priors,
           const MoleculeDensity& track_density, Random& source)
      : fit(block),
        priors(track_priors),
        density(track_density),
        random(source),
        psf(block.model().psf),
        patches(moving) {}

  /// Starts on another box, which is empty.
  void open(Box bounds);
  Box bounds() const { return bounds_; }
  int size() const { return static_cast<int>(keys_.size()); }
  Member& operator[](int index) { return members_[index]; }

  /// None of these three changes the fit. Removing moves the last member into the gap.
  Member& append(const Track& track);
  void remove(int index);
  /// To be called when a member's place or frames have changed.
  void refresh(int index);

  bool allows(Place place) const {
    return bounds_.contains(place.x, place.y) && place.z >= 0 && place.z <= psf.last_plane();
  }
  /// Minus infinity for a track that is ruled out, or outside the box.
  float log_prior(const Track& track) const;

  /// The members within `reach` of `place` that are lit in some of `frames`, and whose own frames `suit`, apart from
  /// two. Valid until the next call.
  template <typename Suits>
  std::span<const int> near(Place place, float reach, FrameSpan frames, int skipped, int also_skipped, Suits suits) {
    found_.resize(keys_.size() + 1);
    size_t count = 0;
    for (size_t word = 0; word * kWordBits < keys_.size(); ++word) {
      uint64_t lit = 0;
      for (int frame = std::max(frames.first, 0); frame <= std::min(frames.last, kMostBlockFrames - 1); ++frame)
        lit |= lit_[word][frame];
      // Without a branch or a store, the tests can overlap.
      uint64_t chosen = 0;
      for (; lit != 0; lit &= lit - 1) {
        const int bit = std::countr_zero(lit);
        const Key& key = keys_[word * kWordBits + bit];
        const float dx = key.place.x - place.x;
        const float dy = key.place.y - place.y;
        chosen |= (static_cast<uint64_t>(dx * dx + dy * dy < reach * reach) & static_cast<uint64_t>(suits(key.frames)))
                  << bit;
      }
      for (; chosen != 0; chosen &= chosen - 1) {
        const int i = found_[count] = static_cast<int>(word * kWordBits) + std::countr_zero(chosen);
        count += static_cast<size_t>(i != skipped) & static_cast<size_t>(i != also_skipped);
      }
    }
    return std::span(found_).first(count);
  }

  BlockFit& fit;
  const TrackPriors& priors;
  const MoleculeDensity& density;
  Random& random;
  const DepthPsf& psf;
  const PatchTable& patches;

 private:
  /// What a search needs of a member, packed closely.
  struct Key {
    Place place;
    FrameSpan frames;
  };

  static constexpr size_t kWordBits = 64;

  /// Flips the bits of a member in the frames of its key.
  void toggle(int index);

  Box bounds_;
  std::vector<Member> members_;  ///< Those beyond `size()` are kept for their memory.
  std::vector<Key> keys_;
  std::vector<std::array<uint64_t, kMostBlockFrames>> lit_;  ///< For each 64 members and each frame, which are lit.
  std::vector<int> found_;
};

}  // namespace sparseloc
