#pragma once

#include "io/table/table.h"
#include "render/canvas.h"
#include "render/picture.h"

namespace sparseloc {

/// The rows that a report carries for its viewer: all, or an even, random share of a table that is too large.
class ViewerRows {
 public:
  /// They take 23 MB of the page.
  static constexpr size_t kMostRows = 1'000'000;

  ViewerRows(Field field, FrameRange frames, ColumnSet columns) : field_(field), frames_(frames), columns_(columns) {}

  void add(const Localization& row);

  /// As JSON, for viewer/rows.js.
  std::string describe() const;
  /// Three bytes each for x, y, the frame, z and a hash of the track, and two for the uncertainty; the low byte first.
  /// All bits are set where a row has no such number.
  std::string pack() const;
  bool empty() const { return kept_.empty(); }

 private:
  static constexpr size_t kRowBytes = 17;
  struct Kept {
    uint16_t lot;
    std::array<char, kRowBytes> bytes;
  };

  double step_nm() const;
  int frame_step() const;

  Field field_;
  FrameRange frames_;
  ColumnSet columns_;
  int64_t seen_ = 0;
  uint32_t lots_kept_ = 1 << 16;  ///< Each row draws one of that many lots at first, and those below this are kept.
  std::vector<Kept> kept_;
};

struct Widefield {
  Picture picture;
  Field field;
};

/// The part of a page in which the rows can be explored. It stays hidden without JavaScript.
std::string viewer_section(const ViewerRows& rows, const std::optional<Widefield>& widefield);

}  // namespace sparseloc
