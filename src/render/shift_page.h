#pragma once

#include <string>

#include "analysis/channel_map.h"
#include "core/image.h"

namespace sparseloc {

/// A page that shows how two channels differ over the field. `fit` is in nm, and `picture` shows `part` of channel 1.
std::string make_shift_page(const std::string& title, const std::vector<std::string>& warnings, const ValidatedMap& fit,
                            const Image& picture, Rect part, double pixel_nm);

}  // namespace sparseloc
