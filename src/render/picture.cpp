#include "render/picture.h"

#include <fmt/core.h>

#include <string_view>

#include "core/filters.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// Evenly spaced colours of "inferno", by Nathaniel Smith and Stefan van der Walt (CC0).
constexpr std::array<Rgb, 17> kInferno{{{0, 0, 4},
                                        {11, 7, 36},
                                        {33, 12, 74},
                                        {61, 9, 101},
                                        {87, 16, 110},
                                        {113, 25, 110},
                                        {138, 34, 106},
                                        {163, 44, 97},
                                        {188, 55, 84},
                                        {210, 70, 68},
                                        {228, 90, 49},
                                        {241, 115, 29},
                                        {249, 142, 9},
                                        {252, 172, 17},
                                        {249, 203, 53},
                                        {242, 234, 105},
                                        {252, 255, 164}}};

Rgb inferno(float level) {
  const float place = std::clamp(level, 0.0F, 1.0F) * (kInferno.size() - 1);
  const size_t below = std::min(static_cast<size_t>(place), kInferno.size() - 2);
  Rgb colour{};
  for (size_t c = 0; c < colour.size(); ++c) {
    const float from = kInferno[below][c];
    const float to = kInferno[below + 1][c];
    colour[c] = static_cast<uint8_t>(std::lround(from + (to - from) * (place - static_cast<float>(below))));
  }
  return colour;
}

/// The value that gets the brightest colour.
float white_point(const Image& image) {
  std::vector<float> lit;
  const size_t stride = 1 + image.area() / 20'000'000;
  for (size_t i = 0; i < image.area(); i += stride) {
    if (image[i] > 0) lit.push_back(image[i]);
  }
  return lit.empty() ? 1 : quantile(std::move(lit), 0.99);
}

/// Seven rows of five dots, for the characters of a scale bar's label; 'u' is drawn as a micro sign.
std::array<uint8_t, 7> glyph(char character) {
  switch (character) {
    case '0': return {14, 17, 17, 17, 17, 17, 14};
    case '1': return {4, 12, 4, 4, 4, 4, 14};
    case '2': return {14, 17, 1, 2, 4, 8, 31};
    case '5': return {31, 16, 30, 1, 1, 17, 14};
    case '.': return {0, 0, 0, 0, 0, 12, 12};
    case 'n': return {0, 0, 22, 25, 17, 17, 17};
    case 'm': return {0, 0, 26, 21, 21, 21, 21};
    case 'u': return {0, 17, 17, 17, 19, 29, 16};
    default: return {};
  }
}

void fill(Picture& picture, Rect area, Rgb colour) {
  area = area.clipped_to(picture.size());
  for (int y = area.y; y < area.bottom(); ++y) std::fill_n(picture.row(y) + area.x, area.width, colour);
}

void draw_scale_bar(Picture& picture, double pixel_nm) {
  constexpr Rgb kWhite{255, 255, 255};
  const double length_nm = round_length_below(picture.width() * pixel_nm / 4);
  const std::string label =
      length_nm >= 1000 ? fmt::format("{:.0f} um", length_nm / 1000) : fmt::format("{:g} nm", length_nm);
  const int dot = std::max(1, std::min(picture.width(), picture.height()) / 250);
  const int length = static_cast<int>(std::lround(length_nm / pixel_nm));
  const int label_width = (6 * static_cast<int>(label.size()) - 1) * dot;
  // A thumbnail would be all label.
  if (label_width + 8 * dot > picture.width() || picture.height() < 30) return;
  const int centre = picture.width() - 6 * dot - std::max(length, label_width) / 2;
  const int top = picture.height() - 18 * dot;
  fill(picture, {centre - length / 2, top + 10 * dot, length, 2 * dot}, kWhite);
  int left = centre - label_width / 2;
  for (const char character : label) {
    for (int row = 0; row < 7; ++row) {
      for (int column = 0; column < 5; ++column) {
        if ((glyph(character)[row] & 16 >> column) != 0)
          fill(picture, {left + column * dot, top + row * dot, dot, dot}, kWhite);
      }
    }
    left += 6 * dot;
  }
}

Picture colour_at_full_size(const Image& image, double pixel_nm) {
  // Below one, so that thin structures show beside dense ones.
  constexpr float kGamma = 0.7F;
  const float white = white_point(image);
  Picture picture(image.size(), kInferno[0]);
  for (size_t i = 0; i < image.area(); ++i) {
    if (image[i] > 0) picture[i] = inferno(std::pow(image[i] / white, kGamma));
  }
  draw_scale_bar(picture, pixel_nm);
  return picture;
}

}  // namespace

Picture colour_picture(const Image& image, double pixel_nm, int longest_side) {
  const int factor = divide_up(std::max(image.width(), image.height()), longest_side);
  return factor > 1 ? colour_at_full_size(sum_blocks(image, factor), pixel_nm * factor)
                    : colour_at_full_size(image, pixel_nm);
}

Picture grey_picture(const Image& image, float black, float white) {
  Picture picture(image.size());
  for (size_t i = 0; i < image.area(); ++i) {
    const float level = white > black ? std::clamp((image[i] - black) / (white - black), 0.0F, 1.0F) : 0;
    picture[i].fill(static_cast<uint8_t>(std::lround(255 * level)));
  }
  return picture;
}

}  // namespace sparseloc
