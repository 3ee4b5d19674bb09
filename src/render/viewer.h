#pragma once

#include "io/file/scratch.h"
#include "io/table/table.h"
#include "render/canvas.h"
#include "render/picture.h"

namespace sparseloc {

/// The rows that a report carries for its viewer: all, or an even, random share of a table that is too large.
class ViewerRows {
 public:
  /// They take 23 MB of the page.
  static constexpr size_t kMostRows = 1'000'000;

  /// All but the first few wait in a nameless file in `folder`.
  ViewerRows(const Path& folder, Field field, FrameRange frames, ColumnSet columns);

  void add(const Localization& row);

  /// As JSON, for viewer/rows.js.
  std::string describe() const;
  /// Three bytes each for x, y, the frame, z and a hash of the track, and two for the uncertainty; the low byte first.
  /// All bits are set where a row has no such number. They are written in base 64.
  void write_packed(const File& page) const;
  bool empty() const { return kept_ == 0; }

 private:
  static constexpr uint32_t kLots = 1 << 16;

  double step_nm() const;
  int frame_step() const;

  Field field_;
  FrameRange frames_;
  ColumnSet columns_;
  int64_t seen_ = 0;
  size_t kept_ = 0;
  uint32_t lots_kept_ = kLots;  ///< Each row draws a lot, and those below this are kept.
  std::vector<uint32_t> rows_by_lot_;
  std::string batch_;  ///< Of each row, two bytes for its lot, and then its own.
  Scratch scratch_;
  std::vector<Scratch::Piece> batches_;
};

struct Widefield {
  Picture picture;
  Field field;
};

/// Writes the part of a page in which the rows can be explored. It stays hidden without JavaScript.
void write_viewer(const ViewerRows& rows, const std::optional<Widefield>& widefield, const File& page);

}  // namespace sparseloc
