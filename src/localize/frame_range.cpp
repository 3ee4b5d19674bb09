#include "localize/frame_range.h"

#include <deque>

#include "core/pairing.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

using Block = std::vector<FrameResult>;

/// A track that lasts through the whole of one block in this many gets a new number after it, which bounds how far
/// back a run has to look.
constexpr int kBlocksPerRestart = 8;

bool restarts_after(int block) { return (block + 1) % kBlocksPerRestart == 0; }

/// For each row of a block's last frame, whether its track came from the block before.
std::vector<bool> lasting_rows(const Block& block) {
  std::vector<bool> lasting;
  for (const FrameResult& result : block) {
    std::vector<bool> now;
    for (const int previous_row : result.previous_rows)
      now.push_back(previous_row >= 0 ? lasting[previous_row] : previous_row == FrameResult::kFromEarlierBlock);
    lasting = std::move(now);
  }
  return lasting;
}

/// Numbers the tracks of consecutive blocks.
class TrackNumbers {
 public:
  explicit TrackNumbers(Size frame) {
    while (per_frame_ < static_cast<int64_t>(frame.area())) per_frame_ *= 10;
  }

  void number(int index, Block& block) {
    const std::vector<Localization>* before = nullptr;
    for (FrameResult& result : block) {
      for (size_t i = 0; i < result.rows.size(); ++i) {
        const int previous_row = result.previous_rows[i];
        result.rows[i].track = previous_row >= 0 && before != nullptr
                                   ? (*before)[previous_row].track
                                   : result.frame * per_frame_ + static_cast<int64_t>(i) + 1;
      }
      if (before == nullptr) carry_over(result);
      before = &result.rows;
    }
    last_rows_ = block.back().rows;
    barred_ = restarts_after(index) ? lasting_rows(block) : std::vector<bool>(last_rows_.size());
  }

 private:
  /// The two blocks have each seen these molecules, and agree on them to within their uncertainty.
  void carry_over(FrameResult& first) const {
    constexpr double kFarthestNm = 150;
    const auto is_same = [&](const Pair& pair) {
      const Localization& a = last_rows_[pair.first];
      const Localization& b = first.rows[pair.second];
      const Point place = first.earlier_places[pair.second];
      return first.previous_rows[pair.second] == FrameResult::kFromEarlierBlock &&
             std::hypot(a.x_nm - place.x, a.y_nm - place.y) <
                 0.15 * a.sigma_nm + 2.5 * std::hypot(a.uncertainty_nm, b.uncertainty_nm);
    };
    if (std::ranges::count(first.previous_rows, FrameResult::kFromEarlierBlock) == 0) return;
    std::vector<Point> last_places(last_rows_.size());
    std::ranges::transform(last_rows_, last_places.begin(), [](const Localization& row) {
      return Point{row.x_nm, row.y_nm};
    });
    for (const Pair& pair : pair_greedily(last_places, first.earlier_places, kFarthestNm, is_same)) {
      if (!barred_[pair.first]) first.rows[pair.second].track = last_rows_[pair.first].track;
    }
  }

  int64_t per_frame_ = 1000;
  std::vector<Localization> last_rows_;
  std::vector<bool> barred_;
};

/// Numbers as many blocks before `index` as the numbers at the end of `block` depend on.
void look_back(const Localizer& localizer, const FrameSource& movie, int index, const Block& block,
               TrackNumbers& numbers) {
  std::deque<Block> earlier;
  const auto has_lasting = [](const Block& some) { return std::ranges::count(lasting_rows(some), true) > 0; };
  while (index > 0 && !restarts_after(index) && has_lasting(earlier.empty() ? block : earlier.front()))
    earlier.push_front(localizer.localize_block(movie, --index));
  for (Block& some : earlier) numbers.number(index++, some);
}

}  // namespace

void localize_range(const Localizer& localizer, const FrameSource& movie, FrameRange frames,
                    const std::function<void(const FrameResult&)>& visit, FrameNumber shown) {
  if (frames.count() <= 0) return;
  const int first = std::max(localizer.block_of(frames.first) - (localizer.block_length() > 1 ? 1 : 0), 0);
  TrackNumbers numbers(localizer.full_frame());
  parallel_in_order(localizer.block_of(frames.last) - first + 1, [&](int i) -> InOrderStep {
    return [&, i, block = localizer.localize_block(movie, first + i, shown)]() mutable {
      if (i == 0) look_back(localizer, movie, first, block, numbers);
      numbers.number(first + i, block);
      for (const FrameResult& result : block) {
        if (frames.contains(result.frame)) visit(result);
      }
    };
  });
}

}  // namespace sparseloc
