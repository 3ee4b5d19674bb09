#include "core/assignment.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sparseloc {
namespace {

/// Each bidder also has a lot of its own, which gains nothing, and stands for staying unpaired.
class Market {
 public:
  explicit Market(std::span<const Offer> offers) : held_(offers.back().first + size_t{1}) {
    const uint32_t seconds = std::ranges::max(offers, {}, &Offer::second).second + 1;
    bids_.reserve(offers.size() + held_.size());
    starts_.reserve(held_.size() + 1);
    auto next = offers.begin();
    for (uint32_t first = 0; first < held_.size(); ++first) {
      for (; next != offers.end() && next->first == first; ++next) bids_.push_back(*next);
      bids_.push_back({first, seconds + first, 0});
      starts_.push_back(bids_.size());
    }
    lots_.resize(seconds + held_.size());
  }

  std::vector<Offer> settle() {
    for (uint32_t first = 0; first < held_.size(); ++first) admit(first);
    std::vector<Offer> pairs;
    pairs.reserve(held_.size());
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

  std::span<const Offer> bids_of(uint32_t first) const {
    return std::span(bids_).subspan(starts_[first], starts_[first + 1] - starts_[first]);
  }

  /// Finds the chain of displacements that loses least, and raises the prices along the way.
  void admit(uint32_t newcomer) {
    // Most find the lot that suits them best still free.
    const Offer& best = *std::ranges::min_element(
        bids_of(newcomer), {}, [&](const Offer& offer) { return lots_[offer.second].price - offer.gain; });
    if (lots_[best.second].taken_by == nullptr) {
      held_[newcomer] = lots_[best.second].taken_by = &best;
      return;
    }
    queue_.clear();
    reached_.clear();
    const auto bid = [&](uint32_t first, double loss_so_far) {
      for (const Offer& offer : bids_of(first)) {
        Lot& lot = lots_[offer.second];
        const double loss = loss_so_far + lot.price - offer.gain;
        if (lot.is_passed || loss >= lot.loss) continue;
        if (lot.reached_by == nullptr) reached_.push_back(&lot);
        lot.loss = loss;
        lot.reached_by = &offer;
        queue_.emplace_back(loss, offer.second);
        std::ranges::push_heap(queue_, std::greater<>());
      }
    };
    bid(newcomer, 0);
    Lot* last = &lots_[queue_.front().second];
    for (; last->taken_by != nullptr; last = &lots_[queue_.front().second]) {
      std::ranges::pop_heap(queue_, std::greater<>());
      queue_.pop_back();
      if (!std::exchange(last->is_passed, true))
        bid(last->taken_by->first, last->loss - last->price + last->taken_by->gain);
    }
    for (const Offer* offer = last->reached_by; offer != nullptr;) {
      lots_[offer->second].taken_by = offer;
      const Offer* given_up = std::exchange(held_[offer->first], offer);
      offer = given_up != nullptr ? lots_[given_up->second].reached_by : nullptr;
    }
    const double loss = last->loss;
    for (Lot* lot : reached_) *lot = {lot->price + (lot->is_passed ? loss - lot->loss : 0), lot->taken_by};
  }

  std::vector<Offer> bids_;
  std::vector<size_t> starts_{0};
  std::vector<const Offer*> held_;
  std::vector<Lot> lots_;
  std::vector<std::pair<double, uint32_t>> queue_;  ///< This and the next are of the present search.
  std::vector<Lot*> reached_;
};

}  // namespace

std::vector<Offer> pair_best(std::span<const Offer> offers) {
  return offers.empty() ? std::vector<Offer>() : Market(offers).settle();
}

}  // namespace sparseloc
