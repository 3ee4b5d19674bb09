#include "io/tiff/axes.h"

#include <algorithm>
#include <array>

#include "core/error.h"
#include "io/tiff/tiff_format.h"

namespace sparseloc {

Axes& Axes::add(Kind kind, int64_t length) {
  constexpr int64_t kMostPlanes = int64_t{1} << 40;
  length = std::max<int64_t>(length, 1);
  if (length > kMaxFrames / this->length(kind) || length > kMostPlanes / planes())
    fail("it claims more than {} frames, channels or positions, which is the limit", kMaxFrames);
  axes_.push_back({kind, length});
  return *this;
}

int64_t Axes::length(Kind kind) const {
  int64_t product = 1;
  for (const Axis& axis : axes_) product *= axis.kind == kind ? axis.length : 1;
  return product;
}

int64_t Axes::planes() const { return frames() * length(Kind::channel) * length(Kind::position); }

PlaneLabel Axes::label(int64_t plane) const {
  std::array<int64_t, 5> places{};
  std::array<int64_t, 5> strides{1, 1, 1, 1, 1};
  for (const auto& [kind, length] : axes_) {
    places.at(static_cast<size_t>(kind)) += plane % length * strides.at(static_cast<size_t>(kind));
    strides.at(static_cast<size_t>(kind)) *= length;
    plane /= length;
  }
  const auto [channel, position, slice, time, repeat] = places;
  return {static_cast<int>(position), static_cast<int>(channel),
          repeat + (slice + time * length(Kind::slice)) * length(Kind::repeat) + plane * frames(),
          static_cast<int>(slice)};
}

int64_t Axes::plane_at(int64_t channel, int64_t slice, int64_t time) const {
  const std::array<int64_t, 5> places{channel, 0, slice, time, 0};
  int64_t plane = 0;
  for (auto axis = axes_.rbegin(); axis != axes_.rend(); ++axis)
    plane = plane * axis->length + std::min(places.at(static_cast<size_t>(axis->kind)), axis->length - 1);
  return plane;
}

}  // namespace sparseloc
