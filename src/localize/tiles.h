#pragma once

#include <vector>

#include "sampler/consensus/consensus.h"

namespace sparseloc {

/// A part of the field that is fitted on its own.
struct Tile {
  Rect own;     ///< Its rows come from here. Together, these cover the region once.
  Rect fitted;  ///< With a margin, which holds the light of its molecules and their neighbours.
};

/// Rows of tiles of about equal size, which depend only on the region and the margin.
std::vector<std::vector<Tile>> cut_into_tiles(Rect region, int margin);

/// A tile's molecules in consecutive frames, in the full frame's coordinates.
struct TileEstimates {
  Rect own;
  std::vector<std::vector<Estimate>> frames;
};

/// One list for each frame. A molecule at a seam, which two tiles place a little differently, is kept once, and its
/// track carries on whichever tile it is taken from.
std::vector<std::vector<Estimate>> join_tiles(const std::vector<TileEstimates>& tiles, float psf_sigma);

}  // namespace sparseloc
