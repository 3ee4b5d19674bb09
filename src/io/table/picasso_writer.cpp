#include <cmath>
#include <utility>

#include "core/log.h"
#include "core/text.h"
#include "io/table/added_columns.h"
#include "io/table/hdf5_handle.h"
#include "io/table/picasso.h"

namespace sparseloc {
namespace {

struct PicassoRow {
  const Table& batch;
  const Localization& own;
  std::vector<std::string_view> others;
};

template <typename Visit>
void for_each_picasso_row(const SpooledTable& table, Visit visit) {
  table.for_each_batch([&](const Table& batch) {
    for (const Localization& row : batch.rows) visit(PicassoRow{batch, row, batch.others.fields_of(row)});
  });
}

std::optional<double> number_or_gap(std::string_view text) {
  return text.empty() || text == "NA" ? NAN : parse_number<double>(text);
}

/// One member of the compound that is written.
struct PicassoField {
  enum class Type { float32, uint32, int32, int64 };

  std::string name;
  std::function<double(const PicassoRow&)> value;
  Type type = Type::float32;

  size_t bytes() const { return type == Type::int64 ? 8 : 4; }

  hid_t stored_type() const {
    if (type == Type::float32) return H5T_IEEE_F32LE;
    if (type == Type::uint32) return H5T_STD_U32LE;
    return type == Type::int32 ? H5T_STD_I32LE : H5T_STD_I64LE;
  }

  void append(double number, std::string& packed) const {
    const auto put = [&](auto stored) { packed.append(reinterpret_cast<const char*>(&stored), sizeof(stored)); };
    if (type == Type::float32) return put(static_cast<float>(std::abs(number) < 1e38 ? number : number * INFINITY));
    type == Type::int64 ? put(static_cast<int64_t>(number)) : put(static_cast<int32_t>(number));
  }
};

/// Picasso needs its own columns, and gets zeros for those that the table lacks.
std::vector<PicassoField> known_fields(const Table& table, double pixel_nm, Warnings& warnings) {
  std::vector<PicassoField> fields{
      {"frame", [](const PicassoRow& row) { return row.own.frame - 1; }, PicassoField::Type::uint32}};
  const auto add = [&](const char* name, Column column, double unit = 1, double shift = 0) {
    if (!table.columns.has(column))
      warnings.add("the table has no '{}', so Picasso gets zeros for it", heading(column));
    fields.push_back(
        {name,
         [=](const PicassoRow& row) {
           const auto half = row.batch.halves.find(name);
           return (half != row.batch.halves.end() ? half->second.at(row.batch.others.index_of(row.own))
                                                  : value_of(row.own, column)) /
                      unit +
                  shift;
         },
         column == Column(&Localization::track) ? PicassoField::Type::int64 : PicassoField::Type::float32});
  };
  add("x", &Localization::x_nm, pixel_nm, -0.5);
  add("y", &Localization::y_nm, pixel_nm, -0.5);
  add("photons", &Localization::photons);
  for (const char* name : {"sx", "sy"}) add(name, &Localization::sigma_nm, pixel_nm);
  add("bg", &Localization::background);
  for (const char* name : {"lpx", "lpy"}) add(name, &Localization::uncertainty_nm, pixel_nm);
  for (const auto& [name, column] :
       std::initializer_list<std::pair<const char*, Column>>{{"z", &Localization::z_nm},
                                                             {"lpz", &Localization::z_uncertainty_nm},
                                                             {"bkgstd", &Localization::background_noise},
                                                             {"probability", &Localization::probability},
                                                             {"track", &Localization::track}}) {
    if (table.columns.has(column)) add(name, column);
  }
  return fields;
}

/// Those that hold numbers. Whole ones stay whole, since Picasso indexes by some, such as `group`.
void add_other_fields(const SpooledTable& table, std::vector<PicassoField>& fields, Warnings& warnings) {
  std::vector<std::string> headings = table.head.others.headings;
  if (headings.empty()) return;
  // Picasso's dark times need it under this name.
  if (std::ranges::count(headings, "len") == 0)
    std::replace(headings.begin(), headings.end(), std::string(kFramesHeading), std::string("len"));
  std::vector<bool> has_text(headings.size());
  std::vector<bool> is_whole(headings.size(), true);
  for_each_picasso_row(table, [&](const PicassoRow& row) {
    for (size_t i = 0; i < headings.size(); ++i) {
      const std::optional<double> number = number_or_gap(row.others[i]);
      if (!number) has_text[i] = true;
      if (number && !(*number == std::floor(*number) && std::abs(*number) < 2e9)) is_whole[i] = false;
    }
  });
  for (size_t i = 0; i < headings.size(); ++i) {
    const bool is_taken = headings[i].empty() || std::ranges::count(fields, headings[i], &PicassoField::name) > 0;
    if (is_taken || has_text[i]) {
      warnings.add("the column '{}' is left out, because {}", headings[i],
                   is_taken ? "Picasso has one of that name" : "it holds text");
      continue;
    }
    fields.push_back({headings[i], [i](const PicassoRow& row) { return number_or_gap(row.others[i]).value(); },
                      is_whole[i] ? PicassoField::Type::int32 : PicassoField::Type::float32});
  }
}

/// Has the library write all but the rows, and returns where those go. Our own writing then reports a full disk.
uint64_t write_frame_of_file(const File& output, const std::vector<PicassoField>& fields, hsize_t rows,
                             const std::string& failed) {
  size_t row_bytes = 0;
  for (const PicassoField& field : fields) row_bytes += field.bytes();
  // The library cannot close a file that it has failed to write, so there has to be room.
  output.write(std::string(2048 + 512 * fields.size(), '\0'));
  output.truncate(output.size() + rows * row_bytes);

  const Hdf5Handle access(file_access(), failed);
  const Hdf5Handle file(H5Fcreate(output.path().c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, *access), failed);
  const Hdf5Handle type(H5Tcreate(H5T_COMPOUND, row_bytes), failed);
  size_t offset = 0;
  for (const PicassoField& field : fields)
    H5Tinsert(*type, field.name.c_str(), std::exchange(offset, offset + field.bytes()), field.stored_type());
  const Hdf5Handle space(H5Screate_simple(1, &rows, nullptr), failed);
  const Hdf5Handle creation(H5Pcreate(H5P_DATASET_CREATE), failed);
  H5Pset_obj_track_times(*creation, false);
  H5Pset_alloc_time(*creation, H5D_ALLOC_TIME_EARLY);
  H5Pset_fill_time(*creation, H5D_FILL_TIME_NEVER);
  const Hdf5Handle dataset(H5Dcreate2(*file, "locs", *type, *space, H5P_DEFAULT, *creation, H5P_DEFAULT), failed);
  const haddr_t start = rows > 0 ? H5Dget_offset(*dataset) : 0;
  if (start == HADDR_UNDEF || H5Fflush(*file, H5F_SCOPE_GLOBAL) < 0) fail("{}", failed);
  return start;
}

/// Returns how many of the rows Picasso may drop.
size_t write_picasso_rows(const SpooledTable& table, const std::vector<PicassoField>& fields, const File& output) {
  constexpr size_t kBufferBytes = size_t{1} << 18;
  constexpr std::array<std::string_view, 9> kNeverNegative{"x",   "y",   "photons", "sx",         "sy",
                                                           "lpx", "lpy", "lpz",     "ellipticity"};
  std::vector<double> least(fields.size());
  std::ranges::transform(fields, least.begin(), [&](const PicassoField& field) {
    return std::ranges::count(kNeverNegative, field.name) > 0 ? 0 : -INFINITY;
  });
  size_t dropped = 0;
  std::string packed;
  for_each_picasso_row(table, [&](const PicassoRow& row) {
    bool is_dropped = false;
    for (size_t i = 0; i < fields.size(); ++i) {
      const double number = fields[i].value(row);
      is_dropped |= !std::isfinite(number) || number < least[i];
      fields[i].append(number, packed);
    }
    dropped += is_dropped ? 1 : 0;
    if (packed.size() < kBufferBytes) return;
    output.write(packed);
    packed.clear();
  });
  output.write(packed);
  return dropped;
}

}  // namespace

void write_picasso_table(const Path& path, const SpooledTable& table, PicassoMovie movie) {
  const double pixel_nm = movie.pixel_nm.value();
  Warnings warnings;
  std::vector<PicassoField> fields = known_fields(table.head, pixel_nm, warnings);
  add_other_fields(table, fields, warnings);
  table.for_each_row([&](const Localization& row) {
    const auto pixels = [&](double nm) { return static_cast<int>(nm / pixel_nm) + 1; };
    movie = {movie.pixel_nm,
             {std::max(movie.size.width, pixels(row.x_nm)), std::max(movie.size.height, pixels(row.y_nm))},
             std::max(movie.frames, row.frame)};
  });

  AtomicFile output(path);
  output.file().seek(
      write_frame_of_file(output.file(), fields, table.size(), fmt::format("cannot make {}", path.string())));
  if (const size_t dropped = write_picasso_rows(table, fields, output.file()); dropped > 0) {
    warnings.add(
        "Picasso may drop {} of the {} rows when it loads the file: it takes no negative photons, widths or "
        "precisions, nothing that is not finite, and no negative x or y, which is what lies within half a pixel of the "
        "top or left edge",
        dropped, table.size());
  }
  write_file(picasso_yaml_of(path),
             fmt::format("Frames: {}\nGenerated by: sparseloc {}\nHeight: {}\nPixelsize: {}\nWidth: {}\n",
                         std::max(movie.frames, 1), SPARSELOC_VERSION, std::max(movie.size.height, 1), pixel_nm,
                         std::max(movie.size.width, 1)));
  output.commit();
}

}  // namespace sparseloc
