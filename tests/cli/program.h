#pragma once

#include <gmock/gmock.h>

#include "io/table/table_reader.h"
#include "support/process.h"

namespace sparseloc::testing {

/// Runs the program on a small simulated movie in a fresh folder.
class Program : public ::testing::Test {
 protected:
  Program() { simulate("--frames 12"); }

  void simulate(const std::string& options) const {
    run_ok(Words{"simulate", "-o", dir_.path(), "--force"} +
           last_of_each("--width 32 --height 24 --molecules 12 " + options));
  }
  std::string movie() const { return dir_ / "movie.tif"; }
  Words localize(const std::string& folder, const std::string& options = "") const {
    return Words{"localize", movie(), "-o", dir_ / folder} + words(options);
  }
  std::string contents(const std::string& name) const { return read_file(dir_ / name); }
  std::vector<Localization> rows(const std::string& name) const { return read_table(dir_ / name).rows; }

  void expect_same_results(const std::string& folder, const std::string& other) const {
    for (const char* name : {"/localizations.csv", "/image.tif", "/preview.png", "/report.html"}) {
      EXPECT_TRUE(contents(folder + name) == contents(other + name))
          << name << " differs between " << folder << " and " << other;
    }
  }

  /// The last line must be the error; logs may come before it.
  static void expect_error(const Outcome& outcome, int exit_code, const std::string& text) {
    EXPECT_EQ(outcome.exit_code, exit_code) << outcome.err;
    const std::string last = outcome.err.substr(outcome.err.rfind('\n', outcome.err.size() - 2) + 1);
    EXPECT_THAT(last, ::testing::AllOf(::testing::StartsWith("error: "), ::testing::HasSubstr(text)));
    EXPECT_EQ(outcome.out, "");
  }

  TempDir dir_;
};

}  // namespace sparseloc::testing
