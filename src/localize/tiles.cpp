#include "localize/tiles.h"

#include <utility>

#include "core/pairing.h"

namespace sparseloc {
namespace {

/// The molecules of all tiles in one frame, one tile after another.
struct SeamFrame {
  std::vector<Estimate> estimates;
  std::vector<size_t> starts;   ///< Of each tile's, and the end of the last.
  std::vector<int> stands_for;  ///< For each, the one that is kept in its place, or -1.
};

/// How far inside a rectangle a molecule lies; negative outside.
float depth_in(Rect rect, Molecule molecule) {
  const auto along = [](float at, int low, int high) {
    return std::min(at - static_cast<float>(low), static_cast<float>(high) - at);
  };
  return std::min(along(molecule.x, rect.x, rect.right()), along(molecule.y, rect.y, rect.bottom()));
}

/// Decides which of one frame's molecules stand.
SeamFrame settle_seams(const std::vector<TileEstimates>& tiles, size_t frame, float reach) {
  SeamFrame all{{}, {0}, {}};
  std::vector<float> depths;
  std::vector<std::vector<int>> near(tiles.size());
  for (size_t tile = 0; tile < tiles.size(); ++tile) {
    for (const Estimate& estimate : tiles[tile].frames[frame]) {
      const auto index = static_cast<int>(all.estimates.size());
      all.estimates.push_back(estimate);
      depths.push_back(depth_in(tiles[tile].own, estimate.molecule));
      all.stands_for.push_back(depths.back() >= 0 ? index : -1);
      if (std::abs(depths.back()) < reach) near[tile].push_back(index);
    }
    all.starts.push_back(all.estimates.size());
  }
  const auto places = [&](const std::vector<int>& indices) {
    std::vector<Point> points;
    points.reserve(indices.size());
    for (const int i : indices) points.push_back({all.estimates[i].molecule.x, all.estimates[i].molecule.y});
    return points;
  };
  // Of the tiles that see a molecule, the one that has it furthest inside keeps it.
  std::vector<int> best(depths.size(), -1);
  for (size_t a = 0; a < tiles.size(); ++a) {
    for (size_t b = 0; b < a && !near[a].empty(); ++b) {
      if (tiles[a].own.grown(1).within(tiles[b].own).size().area() == 0) continue;
      for (const Pair& pair : pair_greedily(places(near[a]), places(near[b]), reach / 2)) {
        const int i = near[a][pair.first];
        const int j = near[b][pair.second];
        const int deeper = depths[i] > depths[j] ? i : j;
        for (const int seen : {i, j})
          best[seen] = best[seen] < 0 || depths[deeper] > depths[best[seen]] ? deeper : best[seen];
      }
    }
  }
  for (size_t i = 0; i < best.size(); ++i) {
    if (best[i] >= 0) all.stands_for[i] = best[best[i]] == best[i] ? best[i] : -1;
  }
  return all;
}

}  // namespace

std::vector<std::vector<Tile>> cut_into_tiles(Rect region, int margin) {
  // A block of such tiles takes about 100 MB, and its margins add an eighth to the work.
  constexpr int kLongestSide = 256;
  const Size counts{divide_up(region.width, kLongestSide), divide_up(region.height, kLongestSide)};
  const auto edge = [](int index, int length, int count) { return index * length / count; };
  std::vector<std::vector<Tile>> tiles(counts.height);
  for (int row = 0; row < counts.height; ++row) {
    for (int column = 0; column < counts.width; ++column) {
      const Pixel first{edge(column, region.width, counts.width), edge(row, region.height, counts.height)};
      const Rect own{region.x + first.x, region.y + first.y, edge(column + 1, region.width, counts.width) - first.x,
                     edge(row + 1, region.height, counts.height) - first.y};
      tiles[row].push_back({own, own.grown(margin).within(region)});
    }
  }
  return tiles;
}

std::vector<std::vector<Estimate>> join_tiles(const std::vector<TileEstimates>& tiles, float psf_sigma) {
  std::vector<std::vector<Estimate>> joined(tiles.front().frames.size());
  SeamFrame before;
  std::vector<int> rows_before;
  for (size_t frame = 0; frame < joined.size(); ++frame) {
    SeamFrame now = settle_seams(tiles, frame, 2 * psf_sigma);
    std::vector<int> rows(now.estimates.size(), -1);
    std::vector<bool> is_continued(frame > 0 ? joined[frame - 1].size() : 0);
    for (size_t tile = 0; tile < tiles.size(); ++tile) {
      for (size_t i = now.starts[tile]; i < now.starts[tile + 1]; ++i) {
        if (now.stands_for[i] != static_cast<int>(i)) continue;
        rows[i] = static_cast<int>(joined[frame].size());
        int& previous_row = joined[frame].emplace_back(now.estimates[i]).previous_row;
        if (previous_row < 0) continue;
        const int kept = before.stands_for[before.starts[tile] + previous_row];
        previous_row = kept < 0 || is_continued[rows_before[kept]] ? -1 : rows_before[kept];
        if (previous_row >= 0) is_continued[previous_row] = true;
      }
    }
    before = std::move(now);
    rows_before = std::move(rows);
  }
  return joined;
}

}  // namespace sparseloc
