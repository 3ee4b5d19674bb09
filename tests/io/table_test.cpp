#include <gmock/gmock.h>

#include <cmath>
#include <locale>
#include <sstream>

#include "core/error.h"
#include "io/table/table_reader.h"
#include "io/table/table_writer.h"
#include "support/places.h"

namespace sparseloc::testing {
namespace {

using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

std::string utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    for (const bool high : {big_endian, !big_endian}) bytes += static_cast<char>(high ? unit >> 8 : unit & 0xff);
  }
  return bytes;
}

void expect_the_two_rows(const Table& table) {
  ASSERT_EQ(table.rows.size(), 2U);
  EXPECT_EQ(table.rows[0].frame, 1);
  EXPECT_NEAR(table.rows[0].x_nm, 1234.5, 1e-9);
  EXPECT_NEAR(table.rows[0].y_nm, 20, 1e-9);
  EXPECT_EQ(table.rows[1].frame, 12);
  EXPECT_NEAR(table.rows[1].x_nm, -3, 1e-9);
  EXPECT_NEAR(table.rows[1].y_nm, 400.25, 1e-9);
}

TEST(TableReader, GivesTheSameRowsHoweverTheyWereSaved) {
  const TempDir dir;
  constexpr std::u16string_view kWide = u"\ufeffframe\tx [µm]\ty [μm]\r\n1\t1.2345\t0.02\r\n12\t-0.003\t0.40025\r\n";
  for (const std::string& text : std::vector<std::string>{
           "frame,x [nm],y [nm]\n1,1234.5,20\n12,-3,400.25",
           "\xef\xbb\xbf\"id\",\"frame\",\"x [nm]\",\"y [nm]\",\"chi2\"\r\n" +
               std::string("1.0,1.0,1234.5,2.0E1,7\r\n2.0,12.0,\"-3\",400.25,8\r\n"),
           "Ground-truth,frame,xnano,ynano,znano,intensity\n" +
               std::string("     1,    1,  1234.50,    20.00, 0.0, 9\n     2,   12,    -3.00,   400.25, 0.0, 9\n"),
           "My results, day 2\n\nY [NM];Frame;X [nm];\n20;1;1234,5;\n;;;\n\n400,25;12;-3;\n",
           "frame,x (um),y_nm,note\r1,1.2345,20,\"a, b\"\r12,-0.003,400.25,\r",
           "frame;x [\xb5m];y [nm]\n1;1.2345;20\nframe;x [\xb5m];y [nm]\n12;-0.003;400.25\n", utf16(kWide, false),
           utf16(kWide, true), utf16(kWide.substr(1), false)}) {
    SCOPED_TRACE(text);
    expect_the_two_rows(read_table(dir.write("table.csv", text)));
  }
}

TEST(TableReader, JoinsAFolderOfFiles) {
  const TempDir dir;
  dir.write("12.csv", "frame,xnano,ynano\n12,-3,400.25\n");
  dir.write("2.csv", "frame,xnano,ynano\n1,1234.5,20\n");
  dir.write("._2.csv", "junk");
  expect_the_two_rows(read_table(dir.path()));
}

TEST(TableReader, GivesTheLineOfWhateverIsAmbiguous) {
  const TempDir dir;
  for (const auto& [text, line] :
       std::vector<std::pair<std::string, int>>{{"frame,x [nm],y [nm]\n1,2,3\n1,2\n", 3},
                                                {"frame,x [nm],y [nm]\n1,2,5,3,5\n", 2},
                                                {"frame,x [nm],y [nm]\n\n1,many,3\n", 3},
                                                {"frame,x [nm],y [nm]\n-1,2,3\n", 2},
                                                {"frame,x [nm],y [nm]\n1.5,2,3\n", 2},
                                                {"frame;x [nm];y [nm]\n1;2,5;3\n1;1.234;3\n", 3},
                                                {"frame;x [nm];y [nm]\n1;1.234,5;3\n", 2},
                                                {"id,frame,x [nm],y [nm]\n1,1,2,3\n2,1,2,3\nSumme,2,4,6\n", 4},
                                                {"title\nframe,x [px],y [px]\n1,2,3\n", 2},
                                                {"frame,x [nm],x [um],y [nm]\n", 1},
                                                {"1,2,3\n", 1},
                                                {"", 1}}) {
    const Path path = dir.write("table.csv", text);
    EXPECT_THAT([&] { read_table(path); }, ThrowsMessage<Error>(HasSubstr(fmt::format("table.csv, line {}:", line))))
        << text;
  }
}

TEST(TableWriter, WritesTheAgreedHeaderAndFixedNotation) {
  const TempDir dir;
  TableWriter writer(dir / "table.csv", ColumnSet::through(&Localization::probability));
  writer.add({7, {}, 0.0004, -12.0456, 125, 3e9F, -0.001F, 5.5, 0.05F, 0.975F});
  EXPECT_FALSE(std::filesystem::exists(dir / "table.csv"));
  writer.commit();
  EXPECT_EQ(read_file(dir / "table.csv"),
            "id,frame,x [nm],y [nm],sigma [nm],intensity [photon],offset [photon],bkgstd [photon],uncertainty_xy "
            "[nm],probability\n"
            "1,7,0.000,-12.046,125.00,3000000000.00,0.00,5.50,0.05,0.975\n");
}

TEST(TableWriter, IgnoresALocaleWithDecimalCommas) {
  struct Commas : std::numpunct<char> {
    char do_decimal_point() const override { return ','; }
    char do_thousands_sep() const override { return '.'; }
    std::string do_grouping() const override { return "\3"; }
  };
  const std::locale before = std::locale::global(std::locale(std::locale(), new Commas));
  std::ostringstream probe;
  probe << 1234.5;
  const TempDir dir;
  TableWriter writer(dir / "table.csv", ColumnSet::through(&Localization::y_nm));
  writer.add({1200, {}, 1234.5, 20});
  writer.commit();
  const Table table = read_table(dir / "table.csv");
  std::locale::global(before);
  ASSERT_EQ(probe.str(), "1.234,5");
  EXPECT_THAT(read_file(dir / "table.csv"), HasSubstr("\n1,1200,1234.500,20.000\n"));
  EXPECT_EQ(table.rows.at(0).x_nm, 1234.5);
}

TEST(TableWriter, LeavesNothingWhenARowIsNotFinite) {
  const TempDir dir;
  const ColumnSet columns = ColumnSet::through(&Localization::probability);
  const auto write = [&](const Localization& row) {
    TableWriter writer(dir / "table.csv", columns);
    writer.add(row);
    require_finite(row, columns);
  };
  EXPECT_THROW(write({.x_nm = NAN}), Error);
  EXPECT_THROW(write({.uncertainty_nm = INFINITY}), Error);
  EXPECT_NO_THROW(write({.z_nm = NAN}));
  EXPECT_TRUE(std::filesystem::is_empty(dir.path()));
}

}  // namespace
}  // namespace sparseloc::testing
