#include "render/picture.h"

#include <fmt/format.h>

#include <span>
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

/// From blue below to red above, all about equally bright, so that brightness is left to show density.
constexpr std::array<Rgb, 6> kDepthHues{
    {{110, 90, 255}, {0, 170, 255}, {0, 225, 150}, {170, 230, 0}, {255, 170, 0}, {255, 50, 60}}};
/// Below one, so that thin structures show beside dense ones.
constexpr float kGamma = 0.7F;
constexpr Rgb kWhite{255, 255, 255};

Rgb colour_at(std::span<const Rgb> colours, float level, float brightness = 1) {
  const float place = std::clamp(level, 0.0F, 1.0F) * static_cast<float>(colours.size() - 1);
  const size_t below = std::min(static_cast<size_t>(place), colours.size() - 2);
  Rgb colour{};
  for (size_t c = 0; c < colour.size(); ++c) {
    const float from = colours[below][c];
    const float to = colours[below + 1][c];
    colour[c] =
        static_cast<uint8_t>(std::lround(brightness * (from + (to - from) * (place - static_cast<float>(below)))));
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

/// Seven rows of five dots, for the characters of the labels; 'u' is drawn as a micro sign.
std::array<uint8_t, 7> glyph(char character) {
  switch (character) {
    case '0': return {14, 17, 17, 17, 17, 17, 14};
    case '1': return {4, 12, 4, 4, 4, 4, 14};
    case '2': return {14, 17, 1, 2, 4, 8, 31};
    case '3': return {31, 2, 4, 2, 1, 17, 14};
    case '4': return {2, 6, 10, 18, 31, 2, 2};
    case '6': return {6, 8, 16, 30, 17, 17, 14};
    case '7': return {31, 1, 2, 4, 8, 8, 8};
    case '8': return {14, 17, 17, 14, 17, 17, 14};
    case '9': return {14, 17, 17, 15, 1, 2, 12};
    case '-': return {0, 0, 0, 31, 0, 0, 0};
    case '<': return {2, 4, 8, 16, 8, 4, 2};
    case '>': return {8, 4, 2, 1, 2, 4, 8};
    case 'z': return {0, 0, 31, 2, 4, 8, 31};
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

int text_width(std::string_view text, int dot) { return (6 * static_cast<int>(text.size()) - 1) * dot; }

void draw_text(Picture& picture, std::string_view text, Pixel corner, int dot) {
  for (const char character : text) {
    for (int row = 0; row < 7; ++row) {
      for (int column = 0; column < 5; ++column) {
        if ((glyph(character)[row] & 16 >> column) != 0)
          fill(picture, {corner.x + column * dot, corner.y + row * dot, dot, dot}, kWhite);
      }
    }
    corner.x += 6 * dot;
  }
}

/// Adds a strip below the picture, so that the bar hides no molecule. An end that `shown` goes beyond is marked.
Picture with_colour_bar(const Picture& picture, DepthRange range, DepthRange shown) {
  const int dot = std::max(1, picture.width() / 300);
  const std::string low = fmt::format("z {}{:.0f}", shown.low_nm < range.low_nm ? "<" : "", range.low_nm);
  const std::string high = fmt::format("{}{:.0f} nm", shown.high_nm > range.high_nm ? ">" : "", range.high_nm);
  const int left = text_width(low, dot) + 10 * dot;
  const int length = std::max(picture.width() / 3, 40);
  Picture whole(
      {std::max(picture.width(), left + length + text_width(high, dot) + 10 * dot), picture.height() + 15 * dot});
  for (int y = 0; y < picture.height(); ++y) std::copy_n(picture.row(y), picture.width(), whole.row(y));
  const int top = picture.height() + 4 * dot;
  draw_text(whole, low, {6 * dot, top}, dot);
  for (int x = 0; x < length; ++x)
    fill(whole, {left + x, top, 1, 7 * dot},
         colour_at(kDepthHues, static_cast<float>(x) / static_cast<float>(length - 1)));
  draw_text(whole, high, {left + length + 4 * dot, top}, dot);
  return whole;
}

void draw_scale_bar(Picture& picture, double pixel_nm) {
  const double length_nm = round_length_below(picture.width() * pixel_nm / 4);
  const std::string label =
      length_nm >= 1000 ? fmt::format("{:.0f} um", length_nm / 1000) : fmt::format("{:g} nm", length_nm);
  const int dot = std::max(1, std::min(picture.width(), picture.height()) / 250);
  const int length = static_cast<int>(std::lround(length_nm / pixel_nm));
  const int label_width = text_width(label, dot);
  // A thumbnail would be all label.
  if (label_width + 8 * dot > picture.width() || picture.height() < 30) return;
  const int centre = picture.width() - 6 * dot - std::max(length, label_width) / 2;
  const int top = picture.height() - 18 * dot;
  fill(picture, {centre - length / 2, top + 10 * dot, length, 2 * dot}, kWhite);
  draw_text(picture, label, {centre - label_width / 2, top}, dot);
}

Picture colour_at_full_size(const Image& image, double pixel_nm, float contrast) {
  const float white = white_point(image) / contrast;
  Picture picture(image.size(), kInferno[0]);
  for (size_t i = 0; i < image.area(); ++i) {
    if (image[i] > 0) picture[i] = colour_at(kInferno, std::pow(image[i] / white, kGamma));
  }
  draw_scale_bar(picture, pixel_nm);
  return picture;
}

}  // namespace

std::span<const Rgb> density_colours() { return kInferno; }

std::span<const Rgb> depth_colours() { return kDepthHues; }

Picture overlay_picture(std::span<const Image* const> images, std::span<const Rgb> colours, double pixel_nm,
                        float contrast) {
  Picture picture(images.front()->size());
  for (size_t channel = 0; channel < images.size(); ++channel) {
    const Image& image = *images[channel];
    const float white = white_point(image) / contrast;
    for (size_t i = 0; i < image.area(); ++i) {
      if (!(image[i] > 0)) continue;
      const float level = std::pow(std::min(image[i] / white, 1.0F), kGamma);
      for (size_t c = 0; c < picture[i].size(); ++c)
        picture[i][c] = static_cast<uint8_t>(
            std::min(picture[i][c] + std::lround(level * static_cast<float>(colours[channel][c])), 255L));
    }
  }
  draw_scale_bar(picture, pixel_nm);
  return picture;
}

Picture colour_picture(const Image& image, double pixel_nm, int longest_side, float contrast) {
  const int factor = divide_up(std::max(image.width(), image.height()), longest_side);
  return factor > 1 ? colour_at_full_size(sum_blocks(image, factor), pixel_nm * factor, contrast)
                    : colour_at_full_size(image, pixel_nm, contrast);
}

Picture grey_picture(const Image& image, float black, float white) {
  Picture picture(image.size());
  for (size_t i = 0; i < image.area(); ++i) {
    const float level = white > black ? std::clamp((image[i] - black) / (white - black), 0.0F, 1.0F) : 0;
    picture[i].fill(static_cast<uint8_t>(std::lround(255 * level)));
  }
  return picture;
}

DepthRange DepthRange::around(double low_nm, double high_nm) {
  const double step = round_length_below(std::max(high_nm - low_nm, 50.0) / 5);
  const double low = std::floor(low_nm / step) * step;
  return {low, std::max(std::ceil(high_nm / step) * step, low + step)};
}

Picture depth_picture(const Image& image, const Image& depth_sums, DepthRange range, double pixel_nm, int longest_side,
                      float contrast) {
  const int factor = divide_up(std::max(image.width(), image.height()), longest_side);
  const Image counts = sum_blocks(image, factor);
  const Image sums = sum_blocks(depth_sums, factor);
  const float white = white_point(counts) / contrast;
  Picture picture(counts.size());
  DepthRange shown = range;
  for (size_t i = 0; i < counts.area(); ++i) {
    if (!(counts[i] > 0)) continue;
    const double depth = sums[i] / counts[i];
    shown = {std::min(shown.low_nm, depth + 0.5), std::max(shown.high_nm, depth - 0.5)};
    const auto level = static_cast<float>((depth - range.low_nm) / (range.high_nm - range.low_nm));
    picture[i] = colour_at(kDepthHues, level, std::pow(std::min(counts[i] / white, 1.0F), kGamma));
  }
  draw_scale_bar(picture, pixel_nm * factor);
  return with_colour_bar(picture, range, shown);
}

}  // namespace sparseloc
