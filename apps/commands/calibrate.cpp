#include "calibrate/file/calibration_file.h"
#include "command.h"
#include "movie_options.h"

namespace sparseloc::cli {
namespace {

class Calibrate final : public Command {
 public:
  About about() const override {
    return {"calibrate", "Measure the PSF, the camera and the priors from a movie, for reuse.",
            "sparseloc calibrate movie.tif -o calibration.json --pixel-size 100"};
  }

  Options options() override {
    Options all = input_options(input_);
    all.insert(all.begin() + 1, output_option("FILE.json", output_, "The file to write."));
    return all;
  }

  void run(const Invocation& invocation) override {
    check_words_after_beads(invocation.command_line, input_);
    const InputMovie input(input_);
    for (const Path& file : input.files()) check_distinct(output_, file);
    check_overwrite(output_, invocation.common.force);
    prepare_folder(output_.parent_path());
    const Calibration calibration = input.calibrate();
    write_calibration(output_, calibration);
    fmt::print(
        "PSF         {}\nFWHM        {:.1f} nm\ngain        {:.4g} ADU per photon\noffset      {:.1f} ADU\nhot pixels  "
        "{}\n",
        calibration.psf_name(), calibration.fwhm_nm(), calibration.camera.gain, calibration.camera.offset,
        calibration.camera.hot_pixels.size());
  }

 private:
  InputOptions input_;
  Path output_;
};

}  // namespace

std::unique_ptr<Command> make_calibrate() { return std::make_unique<Calibrate>(); }

}  // namespace sparseloc::cli
