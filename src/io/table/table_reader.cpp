#include "io/table/table_reader.h"

#include <cmath>

#include "core/error.h"
#include "core/log.h"
#include "core/text.h"
#include "io/file/result_files.h"
#include "io/table/picasso.h"
#include "io/table/text_table.h"

namespace sparseloc {
namespace {

std::vector<Path> table_files(const Path& path) {
  std::error_code ignored;
  if (!std::filesystem::is_directory(path, ignored)) return {path};
  if (std::filesystem::exists(path / kTableFile, ignored)) return {path / kTableFile};
  std::vector<Path> files;
  for (const auto& entry : std::filesystem::directory_iterator(path)) {
    const std::string name = to_lower(entry.path().filename().string());
    if (!name.starts_with('.') && name.ends_with(".csv")) files.push_back(entry.path());
  }
  if (files.empty()) fail("the folder {} has no CSV files", path.string());
  std::sort(files.begin(), files.end(),
            [](const Path& a, const Path& b) { return natural_less(a.string(), b.string()); });
  return files;
}

auto lacks_number(const Table& table, Column column, std::string_view purpose) {
  const std::string file = table.files.empty() ? "the table" : table.files.front().string();
  if (!table.columns.has(column)) fail("{} has no column '{}', which {} needs", file, heading(column), purpose);
  return [column](const Localization& row) { return !std::isfinite(value_of(row, column)); };
}

std::optional<std::string> report_loss(size_t lost, Column column, std::string_view purpose) {
  if (lost == 0) return std::nullopt;
  const std::string warning =
      fmt::format("{} rows have no finite '{}', which {} needs, and are left out", lost, heading(column), purpose);
  log_line(LogLevel::warning, warning);
  return warning;
}

}  // namespace

SpooledTable spool_table(const Path& path, const TableOptions& options, std::optional<Path> folder) {
  TableBuilder builder(options, std::move(folder));
  for (const Path& file : table_files(path)) (is_hdf5_name(file) ? read_picasso_table : read_text_table)(file, builder);
  return builder.finish();
}

Table read_table(const Path& path, const TableOptions& options) {
  return spool_table(path, options, std::nullopt).load();
}

std::optional<std::string> require_column(Table& table, Column column, std::string_view purpose) {
  return report_loss(std::erase_if(table.rows, lacks_number(table, column, purpose)), column, purpose);
}

std::optional<std::string> require_column(SpooledTable& table, Column column, std::string_view purpose) {
  const auto is_lacking = lacks_number(table.head, column, purpose);
  SpooledTable rest = table;
  const size_t lost = rest.drop_rows(is_lacking);
  if (lost > 0) table = std::move(rest);
  return report_loss(lost, column, purpose);
}

}  // namespace sparseloc
