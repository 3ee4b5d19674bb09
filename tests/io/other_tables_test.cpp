#include <gmock/gmock.h>

#include "core/error.h"
#include "io/table/table_reader.h"
#include "support/process.h"

namespace sparseloc::testing {
namespace {

using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

TEST(OtherTables, EachProgramsFormGivesTheSameMolecule) {
  const TempDir dir;
  dir.write("table.yaml", "Width: 32\n---\nPixelsize: 100\n");
  for (const char* text :
       {"frame,x [nm],y [nm],z [nm]\n0,1,1,0\n2,250,450,-30\n",
        "frame,x,y,photons,sx,sy,bg,lpx,lpy,z\n1,1,1,9,1,1,3,0.1,0.1,0\n2,2,4,900,1,1,3,0.1,0.1,-30\n",
        "Index\tFirst Frame\tPosition X [nm]\tPosition Y [nm]\tPosition Z [nm]\tChannel\n1\t3\t250\t450\t-30\t1\n",
        "Channel Name\tX\tY\tXc\tYc\tHeight\tFrame\tPhotons\tZ\tZc\n647\t1\t1\t250\t450\t9\t3\t900\t0\t-30\n",
        "Channel,Frame,X (nm),Y (nm),Z (nm),X (pix),Y (pix)\n0,2,250,450,-30,2,4\n"}) {
    const Localization row = read_table(dir.write("table.csv", text)).rows.back();
    EXPECT_EQ(std::tuple(row.frame, row.x_nm, row.y_nm, row.z_nm), std::tuple(3, 250.0, 450.0, -30.0F)) << text;
  }
}

TEST(OtherTables, PixelsNeedTheirSizeAndChannelsAChoice) {
  const TempDir dir;
  const Path pixels = dir.write("pixels.csv", "frame,x [px],y [px]\n1,2,3.5\n");
  EXPECT_THAT([&] { read_table(pixels); }, ThrowsMessage<Error>(HasSubstr("--camera-pixel-size")));
  EXPECT_EQ(read_table(pixels, {.camera_pixel_nm = 160}).rows.at(0).y_nm, 560);
  const Path channels = dir.write("channels.csv", "Channel,Frame,X (nm),Y (nm)\n0,1,5,5\n1,1,7,7\n");
  EXPECT_THAT([&] { read_table(channels); }, ThrowsMessage<Error>(HasSubstr("--channel")));
  EXPECT_EQ(read_table(channels, {.channel = "2"}).rows.at(0).x_nm, 7);
}

TEST(OtherTables, KeepsWhatACommandDoesNotUseAndCountsWhatItDrops) {
  const TempDir dir;
  const std::string table = dir.write(
      "t.csv", "frame,x [nm],y [nm],uncertainty [nm],note\n1,1,2,Infinity,\"a, b\"\n2,3,4,5,c\n3,NaN,4,5,d\n");
  EXPECT_THAT(run_ok({"postprocess", table, "-o", dir / "all"}).err, HasSubstr("1 "));
  EXPECT_EQ(read_table(dir / "all").rows.size(), 2U);
  EXPECT_THAT(read_file(dir / "all/localizations.csv"), HasSubstr(",\"a, b\"\n"));
  run_ok({"postprocess", table, "-o", dir / "sure", "--max-uncertainty", "9"});
  EXPECT_EQ(read_file(dir / "sure/localizations.csv"),
            "id,frame,x [nm],y [nm],uncertainty_xy [nm],note\n1,2,3.000,4.000,5.00,c\n");
}

TEST(OtherTables, OursSurvivesTheRoundTripThroughEachExport) {
  const TempDir dir;
  const std::string ours =
      "id,frame,x [nm],y [nm],sigma [nm],intensity [photon],offset [photon],bkgstd [photon],uncertainty_xy "
      "[nm],probability,track,z [nm],uncertainty_z [nm]\n"
      "1,2,150.250,920.500,125.00,900.00,30.00,5.50,4.25,0.975,2000,-120.50,14.00\n"
      "2,7,3050.000,75.125,180.00,2100.00,31.00,5.60,2.50,1.000,50000000001,300.00,9.50\n";
  const std::string table = dir.write("ours.csv", ours);
  for (const std::string name : {"picasso.hdf5", "thunderstorm.csv"}) {
    run_ok({"export", table, "-o", dir / name, "--camera-pixel-size", "100"});
    run_ok({"postprocess", dir / name, "-o", dir / "back", "--force"});
    EXPECT_EQ(read_file(dir / "back/localizations.csv"), ours) << name;
  }
  EXPECT_THAT(read_file(dir / "thunderstorm.csv"), HasSubstr("uncertainty [nm]"));
  EXPECT_THAT(read_file(dir / "picasso.yaml"), HasSubstr("Pixelsize: 100"));
}

}  // namespace
}  // namespace sparseloc::testing
