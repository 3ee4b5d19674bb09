#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace sparseloc {

/// What a plane shows. All count from 0.
struct PlaneLabel {
  int position = 0;
  int channel = 0;
  int64_t time = 0;
  int slice = 0;  ///< Its place in a z-stack, which `time` takes in too.
};

struct PixelSize {
  double x_nm = 0;
  double y_nm = 0;
  std::string source;  ///< Such as "OME metadata".
};

/// How a dialect's planes run through its dimensions. Every dialect with a regular layout is put in this form.
class Axes {
 public:
  /// A repeat is one of several frames at the same depth.
  enum class Kind { channel, position, slice, time, repeat };

  /// Adds an axis that varies more slowly than those so far. Throws when there would be absurdly many planes.
  Axes& add(Kind kind, int64_t length);

  /// Over all axes of that kind.
  int64_t length(Kind kind) const;
  int64_t planes() const;
  /// Of one channel at one position. Slices count as time.
  int64_t frames() const { return length(Kind::repeat) * length(Kind::slice) * length(Kind::time); }

  /// Planes past the last go on in time.
  PlaneLabel label(int64_t plane) const;
  /// For axes with one of each kind.
  int64_t plane_at(int64_t channel, int64_t slice, int64_t time) const;

 private:
  struct Axis {
    Kind kind;
    int64_t length;
  };
  std::vector<Axis> axes_;
};

/// What a plane shows, for the dialects that say so plane by plane. A name is a number from 0, or any other text.
struct PlaneNames {
  std::string channel = "0";
  std::string position = "0";
  int64_t time = 0;  ///< Planes with equal ones stay in the order of their pages.
  int slice = 0;

  static constexpr int64_t kSlicesPerTime = 1 << 16;
};

}  // namespace sparseloc
