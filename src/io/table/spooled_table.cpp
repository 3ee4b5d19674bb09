#include "io/table/spooled_table.h"

#include <algorithm>
#include <cstring>

namespace sparseloc {
namespace {

template <typename Values>
void pack_values(const Values& values, std::string& bytes) {
  const size_t count = values.size();
  bytes.append(reinterpret_cast<const char*>(&count), sizeof(count));
  if (count > 0) bytes.append(reinterpret_cast<const char*>(values.data()), count * sizeof(values[0]));
}

template <typename Values>
void unpack_values(std::string_view& bytes, Values& values) {
  size_t count = 0;
  std::memcpy(&count, bytes.data(), sizeof(count));
  values.resize(count);
  if (count > 0) std::memcpy(values.data(), bytes.data() + sizeof(count), count * sizeof(values[0]));
  bytes.remove_prefix(sizeof(count) + count * sizeof(values[0]));
}

/// With its other columns, and as the next `source_row` of `to`.
void copy_row(const Table& from, Localization row, Table& to) {
  if (!from.others.headings.empty()) {
    to.others.text += from.others.of(row);
    to.others.end_row();
  }
  for (const auto& [name, values] : from.halves) to.halves[name].push_back(values.at(from.others.index_of(row)));
  row.source_row = static_cast<SourceRow>(to.others.first_row + to.rows.size());
  to.rows.push_back(row);
}

}  // namespace

SpooledTable::SpooledTable(const Table& table)
    : head{{}, table.columns, {table.others.headings}, {}, table.files, table.camera_pixel_nm},
      scratch_(std::make_shared<Scratch>(std::nullopt)) {
  // Any row may refer to any part of the other columns.
  const size_t step = table.others.ends.empty() && table.halves.empty() ? kBatchRows : table.rows.size();
  for (size_t first = 0; first < table.rows.size(); first += step) {
    const auto rows = std::span(table.rows).subspan(first, std::min(step, table.rows.size() - first));
    Table batch{{rows.begin(), rows.end()}, {}, table.others, table.halves, {}, {}};
    append(batch);
  }
}

void SpooledTable::append(Table& batch) {
  if (batch.rows.empty()) return;
  std::string bytes;
  bytes.reserve(batch.rows.size() * sizeof(Localization) + 64);
  pack_values(batch.rows, bytes);
  pack_values(std::vector{batch.others.first_row}, bytes);
  pack_values(batch.others.text, bytes);
  pack_values(batch.others.ends, bytes);
  std::vector<std::string_view> halves;
  for (const auto& [name, values] : batch.halves) {
    halves.push_back(name);
    pack_values(values, bytes);
  }
  batches_.push_back({scratch_->put(std::move(bytes)), std::move(halves)});
  size_ += batch.rows.size();
  sources_ = std::max(sources_,
                      static_cast<size_t>(std::ranges::max(batch.rows, {}, &Localization::source_row).source_row) + 1);
  batch.rows.clear();
  batch.others = {std::move(batch.others.headings), {}, {}, sources_};
  batch.halves.clear();
}

void SpooledTable::read(const Stored& stored, std::string& buffer, Table& batch) const {
  std::string_view bytes = scratch_->get(stored.piece, buffer);
  batch.columns = head.columns;
  batch.others.headings = head.others.headings;
  unpack_values(bytes, batch.rows);
  std::vector<size_t> first_row;
  unpack_values(bytes, first_row);
  batch.others.first_row = first_row.front();
  unpack_values(bytes, batch.others.text);
  unpack_values(bytes, batch.others.ends);
  batch.halves.clear();
  for (const std::string_view name : stored.halves) unpack_values(bytes, batch.halves[name]);
  for (const Visit& step : steps_) step(batch);
}

void SpooledTable::for_each_batch(const Visit& visit) const {
  std::string buffer;
  Table batch;
  for (const Stored& stored : batches_) {
    read(stored, buffer, batch);
    visit(batch);
  }
}

std::vector<Localization> SpooledTable::rows() const {
  std::vector<Localization> all;
  all.reserve(size_);
  for_each_batch([&](const Table& batch) { all.insert(all.end(), batch.rows.begin(), batch.rows.end()); });
  return all;
}

Table SpooledTable::load() && {
  Table whole = head;
  whole.rows.reserve(size_);
  std::string buffer;
  Table batch;
  for (const Stored& stored : batches_) {
    read(stored, buffer, batch);
    for (const Localization& row : batch.rows) copy_row(batch, row, whole);
    if (scratch_.use_count() == 1) scratch_->forget(stored.piece);
  }
  return whole;
}

size_t SpooledTable::thin_out(Visit step) {
  size_t left = 0;
  for_each_batch([&](Table& batch) {
    step(batch);
    left += batch.rows.size();
  });
  steps_.push_back(std::move(step));
  return std::exchange(size_, left) - left;
}

SpooledTable SpooledTable::without(const std::vector<bool>& marks) const {
  SpooledTable rest = *this;
  if (!marks.empty())
    rest.drop_rows([&marks](const Localization& row) { return marks[static_cast<size_t>(row.source_row)]; });
  return rest;
}

void SpooledTable::settle() {
  SpooledTable settled(scratch_->another());
  for_each_batch([&](Table& batch) { settled.append(batch); });
  settled.head = std::move(head);
  settled.sources_ = sources_;
  *this = std::move(settled);
}

void SpooledTable::sort_by_frame(size_t rows_at_once) {
  constexpr size_t kSmallBatch = 1024;
  const size_t count = size_ / rows_at_once + 1;
  std::vector<FrameNumber> sample;
  bool is_sorted = true;
  for_each_row([&, before = FrameNumber{0}, seen = size_t{0}](const Localization& row) mutable {
    is_sorted &= std::exchange(before, row.frame) <= row.frame;
    if (seen++ % (rows_at_once / 256 | 1) == 0) sample.push_back(row.frame);
  });
  if (is_sorted) return;

  // The rows are dealt into stretches of frames, each of which then fits in memory.
  std::ranges::sort(sample);
  std::vector<FrameNumber> limits(count - 1);
  for (size_t i = 0; i < limits.size(); ++i) limits[i] = sample[(i + 1) * sample.size() / count];
  SpooledTable sorted(scratch_->another());
  sorted.head = head;
  std::vector<SpooledTable> stretches(count, sorted);
  std::vector<Table> waiting(count);
  for_each_batch([&](const Table& batch) {
    for (const Localization& row : batch.rows) {
      const size_t stretch = std::ranges::upper_bound(limits, row.frame) - limits.begin();
      copy_row(batch, row, waiting[stretch]);
      if (waiting[stretch].rows.size() == kSmallBatch) stretches[stretch].append(waiting[stretch]);
    }
  });
  sorted.scratch_ = scratch_->another();
  *this = std::move(sorted);
  Table next;
  for (size_t i = 0; i < count; ++i) {
    stretches[i].append(waiting[i]);
    Table part = std::move(stretches[i]).load();
    std::ranges::stable_sort(part.rows, {}, &Localization::frame);
    for (const Localization& row : part.rows) {
      copy_row(part, row, next);
      if (next.rows.size() == kBatchRows) append(next);
    }
  }
  append(next);
}

}  // namespace sparseloc
