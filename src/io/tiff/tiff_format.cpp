#include "io/tiff/tiff_format.h"

#include <cmath>
#include <cstring>
#include <limits>

#include "core/error.h"
#include "core/wide.h"

namespace sparseloc {
namespace {

template <typename Sample>
SPARSELOC_WIDE void convert_as(const char* samples, size_t count, float* values) {
  for (size_t i = 0; i < count; ++i) {
    Sample sample;
    std::memcpy(&sample, samples + i * sizeof(Sample), sizeof(Sample));
    if constexpr (std::is_floating_point_v<Sample>) {
      values[i] = std::abs(sample) <= std::numeric_limits<float>::max() ? static_cast<float>(sample) : NAN;
    } else {
      values[i] = static_cast<float>(sample);
    }
  }
}

template <typename Unsigned>
auto integer_converter(SampleType::Kind kind) {
  return kind == SampleType::Kind::signed_integer ? convert_as<std::make_signed_t<Unsigned>> : convert_as<Unsigned>;
}

}  // namespace

PlaneFormat PlaneFormat::checked(double width, double height, SampleType type) {
  if (!(std::min(width, height) >= 1 && width <= kMaxFrameSide && height <= kMaxFrameSide &&
        width * height <= kMaxFrameArea))
    fail("it claims frames of {}x{} pixels; the limits are 1 to {} a side and {} in all, so it is probably damaged",
         width, height, kMaxFrameSide, kMaxFrameArea);
  return {{static_cast<int>(width), static_cast<int>(height)}, type};
}

std::string SampleType::name() const {
  if (kind == Kind::floating) return "float" + std::to_string(bits);
  return (kind == Kind::signed_integer ? "int" : "uint") + std::to_string(bits);
}

double SampleType::ceiling() const {
  if (kind == Kind::floating) return std::numeric_limits<double>::infinity();
  return std::ldexp(1.0, kind == Kind::signed_integer ? bits - 1 : bits) - 1;
}

void SampleType::convert(const char* samples, size_t count, float* values) const {
  if (kind == Kind::floating) return (bits == 32 ? convert_as<float> : convert_as<double>)(samples, count, values);
  if (bits == 8) return integer_converter<uint8_t>(kind)(samples, count, values);
  if (bits == 16) return integer_converter<uint16_t>(kind)(samples, count, values);
  integer_converter<uint32_t>(kind)(samples, count, values);
}

}  // namespace sparseloc
