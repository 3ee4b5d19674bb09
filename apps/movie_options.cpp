#include "movie_options.h"

namespace sparseloc::cli {
namespace {

constexpr Range<double> kLevels{-1e12, 1e12};

Option psf_option(InputOptions& target) {
  return Option{.name = "psf",
                .kind = Option::Kind::path,
                .value_name = "SHAPE",
                .help =
                    "auto learns the PSF over depth; gaussian, airy, or a FILE.tif that shows one bead fix one for all "
                    "molecules.",
                .set =
                    [&target](const std::string& text) {
                      if (text == "gaussian" || text == "airy") {
                        target.known.shape = from_name<PsfShape>(text);
                      } else if (text.find_first_of("./") != std::string::npos) {
                        target.psf_file = text;
                      } else if (text != "auto") {
                        fail<UsageError>("auto, gaussian, airy or FILE.tif");
                      }
                    },
                .choices = {"auto", "gaussian", "airy"}}
      .with_default("auto");
}

Option background_option(CalibrationOptions& known) {
  Option option = custom("background", "LEVEL",
                         "auto learns a map, and fits it and a smooth part to each frame; none takes the offset; or a "
                         "level in ADU, offset included.",
                         [&known](const std::string& text) {
                           known.background_at_offset = text == "none";
                           if (text == "auto" || text == "none") return;
                           if (!parse_number<double>(text)) fail<UsageError>("auto, none or a level in ADU");
                           known.background = kLevels.parse(text);
                         });
  option.choices = {"auto", "none"};
  return std::move(option).with_default("auto");
}

Option roi_option(std::optional<Rect>& roi) {
  return custom("roi", "X,Y,W,H",
                "Only this part of each frame, in pixels from 0. Results keep the full frame's coordinates.",
                [&roi](const std::string& text) {
                  const std::vector<int> numbers = Range<int>{0, kMaxFrameSide}.parse_list(text, ',', 4);
                  if (numbers[2] == 0 || numbers[3] == 0) fail<UsageError>("a width and a height above zero");
                  roi = Rect{numbers[0], numbers[1], numbers[2], numbers[3]};
                });
}

}  // namespace

Options movie_options(std::vector<Path>& inputs, MovieChoice& choice) {
  return {Option{"input", Option::Kind::arguments, "INPUT", "A TIFF movie, or the files or folder that hold one.",
                 [&inputs](const std::string& text) { inputs.emplace_back(text); }}
              .required(),
          number("channel", "N", choice.channel, {1, kMaxFrames}, "The channel to read, from 1, if there are several."),
          number("position", "N", choice.position, {1, kMaxFrames},
                 "The stage position to read, from 1, if there are several.")};
}

Options input_options(InputOptions& target) {
  CalibrationOptions& known = target.known;
  Options options = movie_options(target.inputs, target.choice);
  options.insert(
      options.end(),
      {roi_option(target.roi),
       number("pixel-size", "NM", target.pixel_size_nm, {1.0, 10'000.0}, "A camera pixel's size in the sample.")
           .with_default("from the metadata"),
       number("fwhm", "NM", known.fwhm_nm, {1.0, 100'000.0}, "The PSF's full width at half maximum, in focus.")
           .with_default("measured"),
       psf_option(target),
       number("psf-pixel-size", "NM", target.psf_pixel_size_nm, {0.1, 10'000.0}, "The pixel size of the PSF's file.")
           .with_default("from its metadata, or else the camera's"),
       file_option("beads", "STACK.tif", target.beads_file,
                   "A z-stack of beads, which gives the PSF over depth, and the table a z."),
       number("z-step", "NM", target.z_step_nm, {0.1, 10'000.0}, "The distance between the planes of that stack."),
       number("z-scale", "X", known.z_scale, {0.1, 10.0},
              "Multiplies z, for a sample whose refractive index is not the immersion medium's.")
           .with_default("1"),
       file_option("dark", "FILE.tif", target.dark_file,
                   "Frames taken with no light, which give each pixel's offset and noise.")
           .with_default("learned from the movie"),
       number("offset", "ADU", known.offset, kLevels, "The camera's level with no light.").with_default("measured"),
       number("gain", "ADU", known.gain, {1e-9, 1e9}, "ADU for each photon.").with_default("measured"),
       number("saturation", "ADU", known.saturation, kLevels, "Leave out pixels at or above this level.")
           .with_default("measured"),
       background_option(known)});
  return options;
}

}  // namespace sparseloc::cli
