#include "sampler/frames/moves.h"

#include <array>

namespace sparseloc {
namespace {

/// Several times what any method can resolve. It bounds the work on a frame that the model cannot explain.
constexpr int kMostInBox = 80;

Molecule removal(Molecule molecule) { return {molecule.x, molecule.y, -molecule.light}; }

float squared_distance(Molecule a, Molecule b) { return square(a.x - b.x) + square(a.y - b.y); }

/// Two molecules described by what a frame shows well, their total light and its centre, and by what it hardly
/// shows when they are close: the first one's share, and the vector from the second to the first.
struct PairShape {
  PairShape(Molecule total, float first_share, float x, float y) : whole(total), share(first_share), dx(x), dy(y) {}
  PairShape(Molecule a, Molecule b) : share(a.light / (a.light + b.light)), dx(a.x - b.x), dy(a.y - b.y) {
    whole = {b.x + share * dx, b.y + share * dy, a.light + b.light};
  }
  Molecule first() const { return {whole.x + (1 - share) * dx, whole.y + (1 - share) * dy, share * whole.light}; }
  Molecule second() const { return {whole.x - share * dx, whole.y - share * dy, (1 - share) * whole.light}; }

  Molecule whole;
  float share;
  float dx;
  float dy;
};

}  // namespace

Moves::Moves(FrameFit& fit, const BrightnessPrior& brightness, const MoleculeDensity& density, Random& random)
    : fit_(fit),
      brightness_(brightness),
      density_(density),
      random_(random),
      sigma_(fit.model().sigma),
      reach_(2.5F * sigma_) {}

void Moves::run(Box box, std::span<const Molecule> molecules, int count, std::vector<Molecule>& result) {
  box_ = box;
  precision_ = fit_.precision_in(box);
  members_.clear();
  for (const Molecule& molecule : molecules) members_.push_back(make_member(molecule));

  // Each move is reversible alone, or with its opposite.
  constexpr std::array kCycle{&Moves::split_or_merge, &Moves::shift_pair,     &Moves::split_or_merge,
                              &Moves::nudge,          &Moves::split_or_merge, &Moves::shift_pair,
                              &Moves::split_or_merge, &Moves::birth_or_death};
  const int start = random_.below(kCycle.size());
  for (int turn = start; turn < start + count; ++turn) (this->*kCycle[turn % kCycle.size()])();
  for (const Member& member : members_) result.push_back(member.molecule);
}

/// Moves one molecule and changes its light, by steps near the precision with which the frame shows them.
void Moves::nudge() {
  if (members_.empty()) return;
  Member& member = members_[random_.below(size())];
  const Molecule old = member.molecule;
  const float boldness = 1.5F + 2.5F * random_.uniform();
  const float light = old.light * (1 + std::min(boldness * precision_.of(old.light), 0.7F) * random_.symmetric());
  // The step's size depends on the light, so the way back must be possible, and is weighed against the way there.
  const float forth = old.light * std::min(boldness * precision_.of(old.light), 0.7F);
  const float back = light * std::min(boldness * precision_.of(light), 0.7F);
  if (std::abs(light - old.light) >= back) return;
  const float step = sigma_ * std::min(1.3F * boldness * precision_.of((light + old.light) / 2), 1.0F);
  const Member moved = make_member({old.x + step * random_.symmetric(), old.y + step * random_.symmetric(), light});
  if (accept(std::array{removal(old), moved.molecule}, moved.prior / member.prior * forth / back)) member = moved;
}

/// Changes the shape of a pair of neighbours, keeping their total light and its centre.
void Moves::shift_pair() {
  if (size() < 2) return;
  const int index = random_.below(size());
  const Neighbour neighbour = pick_neighbour(index);
  if (neighbour.choices == 0) return;
  Member& a = members_[index];
  Member& b = members_[neighbour.index];
  PairShape shape(a.molecule, b.molecule);
  const float step = std::min(50.0F * precision_.of(shape.whole.light), 1.0F) * (0.4F + square(random_.uniform()));
  const float balance = shape.share * (1 - shape.share);
  shape.share += 0.3F * step * random_.symmetric();
  if (shape.share <= 0 || shape.share >= 1) return;
  // Close pairs show their second moment too, so the step is taken in the vector that measures it.
  const float stretch_squared = balance / (shape.share * (1 - shape.share));
  const float stretch = std::sqrt(stretch_squared);
  const float vector_step = 0.6F * sigma_ * step / (2 * std::sqrt(balance));
  shape.dx = stretch * (shape.dx + vector_step * random_.symmetric());
  shape.dy = stretch * (shape.dy + vector_step * random_.symmetric());
  if (square(shape.dx) + square(shape.dy) >= square(reach_)) return;
  const Member first = make_member(shape.first());
  const Member second = make_member(shape.second());
  const int choices_back = 1 + count_neighbours(first.molecule, index, neighbour.index);
  const float odds = stretch_squared * first.prior / a.prior * (second.prior / b.prior) *
                     static_cast<float>(neighbour.choices) / static_cast<float>(choices_back);
  if (accept(std::array{removal(a.molecule), removal(b.molecule), first.molecule, second.molecule}, odds)) {
    a = first;
    b = second;
  }
}

void Moves::split() {
  if (members_.empty() || size() >= kMostInBox) return;
  const int index = random_.below(size());
  const Member whole = members_[index];
  const float distance = reach_ * square(random_.uniform());
  const float angle = static_cast<float>(kPi) * random_.symmetric();
  const PairShape shape(whole.molecule, (random_.uniform() + random_.uniform()) / 2, distance * std::cos(angle),
                        distance * std::sin(angle));
  const Member first = make_member(shape.first());
  const Member second = make_member(shape.second());
  const float odds = split_odds(whole, first, second, size(), 1 + count_neighbours(first.molecule, index, index));
  if (accept(std::array{removal(whole.molecule), first.molecule, second.molecule}, odds)) {
    members_[index] = first;
    members_.push_back(second);
  }
}

void Moves::merge() {
  if (size() < 2) return;
  const int index = random_.below(size());
  const Neighbour neighbour = pick_neighbour(index);
  if (neighbour.choices == 0) return;
  const Member first = members_[index];
  const Member second = members_[neighbour.index];
  const Member whole = make_member(PairShape(first.molecule, second.molecule).whole);
  const float odds = 1 / split_odds(whole, first, second, size() - 1, neighbour.choices);
  if (accept(std::array{removal(first.molecule), removal(second.molecule), whole.molecule}, odds)) {
    members_[index] = whole;
    remove(neighbour.index);
  }
}

/// The odds, before the likelihood, of splitting one of `count` molecules, when the first part would then have
/// `neighbours` to choose from for the merge back.
float Moves::split_odds(const Member& whole, const Member& first, const Member& second, int count,
                        int neighbours) const {
  const float share = first.molecule.light / whole.molecule.light;
  const float distance = std::sqrt(squared_distance(first.molecule, second.molecule));
  // The densities of what `split` draws: a triangle for the share, and a squared uniform distance in any direction.
  const float share_density = 4 * std::min(share, 1 - share);
  const float inverse_vector_density = 4 * static_cast<float>(kPi) * distance * std::sqrt(distance * reach_);
  const float jacobian = whole.molecule.light;
  return first.prior / whole.prior * second.prior * jacobian * inverse_vector_density / share_density *
         static_cast<float>(count) / static_cast<float>((count + 1) * neighbours);
}

void Moves::birth() {
  if (size() >= kMostInBox) return;
  const Molecule born{box_.left + (box_.right - box_.left) * random_.uniform(),
                      box_.top + (box_.bottom - box_.top) * random_.uniform(), brightness_.draw(random_)};
  const Member member = make_member(born);
  if (accept(std::array{born}, birth_odds(member, size() + 1))) members_.push_back(member);
}

void Moves::death() {
  if (members_.empty()) return;
  const int index = random_.below(size());
  const Member dying = members_[index];
  if (accept(std::array{removal(dying.molecule)}, 1 / birth_odds(dying, size()))) remove(index);
}

/// The odds, before the likelihood, of a birth after which there are `count` molecules.
float Moves::birth_odds(const Member& born, int count) const {
  return born.prior / brightness_.draw_density(born.molecule.light) * box_.area() / static_cast<float>(count);
}

Moves::Member Moves::make_member(Molecule molecule) const {
  if (!box_.contains(molecule.x, molecule.y)) return {molecule, 0};
  return {molecule, density_.at(molecule.x, molecule.y).value * brightness_.density(molecule.light)};
}

void Moves::remove(int index) {
  members_[index] = members_.back();
  members_.pop_back();
}

Moves::Neighbour Moves::pick_neighbour(int index) {
  nearby_.resize(std::max(nearby_.size(), members_.size()));
  const Molecule centre = members_[index].molecule;
  int count = 0;
  for (int other = 0; other < size(); ++other) {
    nearby_[count] = other;
    count += static_cast<int>(squared_distance(members_[other].molecule, centre) < square(reach_)) &
             static_cast<int>(other != index);
  }
  return count == 0 ? Neighbour{} : Neighbour{nearby_[random_.below(count)], count};
}

int Moves::count_neighbours(Molecule centre, int skipped, int also_skipped) const {
  const auto is_near = [&](const Member& member) {
    return static_cast<int>(squared_distance(member.molecule, centre) < square(reach_));
  };
  int count = -is_near(members_[skipped]) - (also_skipped != skipped ? is_near(members_[also_skipped]) : 0);
  for (const Member& member : members_) count += is_near(member);
  return count;
}

/// The Metropolis-Hastings test. `odds` has everything but the likelihood.
bool Moves::accept(std::span<const Molecule> changes, float odds) {
  if (!(odds > 0)) return false;
  // The logarithm does not wait for the kernel, so the processor overlaps them.
  const float allowance = std::log(odds / random_.uniform());
  if (!(fit_.try_change(changes) < allowance)) return false;
  fit_.accept_change();
  return true;
}

}  // namespace sparseloc
