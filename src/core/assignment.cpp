#include "core/assignment.h"

#include <algorithm>
#include <cmath>
#include <queue>
#include <utility>

namespace sparseloc {
namespace {

/// Each bidder also has a lot of its own, which gains nothing, and stands for staying unpaired.
class Market {
 public:
  explicit Market(std::span<const Offer> offers) : bids_(offers.back().first + size_t{1}) {
    const uint32_t seconds = std::ranges::max(offers, {}, &Offer::second).second + 1;
    for (const Offer& offer : offers) bids_[offer.first].push_back(offer);
    for (uint32_t first = 0; first < bids_.size(); ++first) bids_[first].push_back({first, seconds + first, 0});
    lots_.resize(seconds + bids_.size());
    held_.resize(bids_.size());
  }

  std::vector<Offer> settle() {
    for (uint32_t first = 0; first < bids_.size(); ++first) admit(first);
    std::vector<Offer> pairs;
    for (const Offer* offer : held_) {
      if (offer->gain > 0) pairs.push_back(*offer);
    }
    return pairs;
  }

 private:
  struct Lot {
    double price = 0;
    const Offer* taken_by = nullptr;
    double loss = INFINITY;  ///< This and the next two are of the present search.
    const Offer* reached_by = nullptr;
    bool is_passed = false;
  };

  /// Finds the chain of displacements that loses least, and raises the prices along the way.
  void admit(uint32_t newcomer) {
    using Entry = std::pair<double, uint32_t>;
    std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
    std::vector<Lot*> reached;
    const auto bid = [&](uint32_t first, double loss_so_far) {
      for (const Offer& offer : bids_[first]) {
        Lot& lot = lots_[offer.second];
        const double loss = loss_so_far + lot.price - offer.gain;
        if (lot.is_passed || loss >= lot.loss) continue;
        if (lot.reached_by == nullptr) reached.push_back(&lot);
        lot.loss = loss;
        lot.reached_by = &offer;
        queue.emplace(loss, offer.second);
      }
    };
    bid(newcomer, 0);
    Lot* last = &lots_[queue.top().second];
    for (; last->taken_by != nullptr; last = &lots_[queue.top().second]) {
      queue.pop();
      if (!std::exchange(last->is_passed, true))
        bid(last->taken_by->first, last->loss - last->price + last->taken_by->gain);
    }
    for (const Offer* offer = last->reached_by; offer != nullptr;) {
      lots_[offer->second].taken_by = offer;
      const Offer* given_up = std::exchange(held_[offer->first], offer);
      offer = given_up != nullptr ? lots_[given_up->second].reached_by : nullptr;
    }
    const double loss = last->loss;
    for (Lot* lot : reached) *lot = {lot->price + (lot->is_passed ? loss - lot->loss : 0), lot->taken_by};
  }

  std::vector<std::vector<Offer>> bids_;
  std::vector<const Offer*> held_;
  std::vector<Lot> lots_;
};

}  // namespace

std::vector<Offer> pair_best(std::span<const Offer> offers) {
  return offers.empty() ? std::vector<Offer>() : Market(offers).settle();
}

}  // namespace sparseloc
