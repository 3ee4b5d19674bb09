#pragma once

#include <functional>

#include "io/file/scratch.h"
#include "io/table/table.h"

namespace sparseloc {

/// A table of any size, which is gone through in batches. Changes to the rows are not stored, but made anew on each
/// pass, so a copy is cheap, and is a view of its own. A row keeps its `source_row` until the table is sorted.
class SpooledTable {
 public:
  using Visit = std::function<void(Table& batch)>;
  static constexpr size_t kBatchRows = 8192;

  explicit SpooledTable(std::shared_ptr<Scratch> scratch) : scratch_(std::move(scratch)) {}
  /// In memory.
  explicit SpooledTable(const Table& table);

  /// Stores the rows of `batch`, before any change is asked for. It is left empty, and ready for those that follow.
  void append(Table& batch);

  size_t size() const { return size_; }
  /// More than any `source_row`.
  size_t sources() const { return sources_; }

  void for_each_batch(const Visit& visit) const;
  template <typename VisitRow>
  void for_each_row(VisitRow visit) const {
    for_each_batch([&](const Table& batch) {
      for (const Localization& row : batch.rows) visit(row);
    });
  }
  /// Without their other columns.
  std::vector<Localization> rows() const;
  /// The whole table in memory, which it takes only once.
  Table load() &&;

  /// `change` and `is_dropped` are kept, with what they capture.
  template <typename Change>
  void change_rows(Change change) {
    change_batches([change](Table& batch) { std::ranges::for_each(batch.rows, change); });
  }
  /// `change` must keep all the rows.
  void change_batches(Visit change) { steps_.push_back(std::move(change)); }
  /// Returns how many rows that were.
  template <typename IsDropped>
  size_t drop_rows(IsDropped is_dropped) {
    return thin_out([is_dropped](Table& batch) { std::erase_if(batch.rows, is_dropped); });
  }
  /// The same for a step that works on batches.
  size_t thin_out(Visit step);

  /// A view that lacks the rows which are marked, by `source_row`. `marks` may be empty, and must outlive it.
  SpooledTable without(const std::vector<bool>& marks) const;

  /// Stores the rows as they now are, and lets go of the changes.
  void settle();
  /// Keeps the order within each frame.
  void sort_by_frame(size_t rows_at_once = size_t{1} << 20);

  Table head;  ///< All but the rows.

 private:
  struct Stored {
    Scratch::Piece piece;
    std::vector<std::string_view> halves;
  };

  void read(const Stored& stored, std::string& buffer, Table& batch) const;

  std::shared_ptr<Scratch> scratch_;
  std::vector<Stored> batches_;
  std::vector<Visit> steps_;
  size_t size_ = 0;
  size_t sources_ = 0;
};

}  // namespace sparseloc
