#pragma once

#include <functional>
#include <span>

#include "core/image.h"

namespace sparseloc {

/// `filter_separable` for taps that are symmetric, on an image that `make_row(y, row)` gives from the top down.
Image filter_symmetric(Size size, std::span<const float> taps, const std::function<void(int, float*)>& make_row);
Image filter_symmetric(const Image& image, std::span<const float> taps);

}  // namespace sparseloc
