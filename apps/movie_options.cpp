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

Options with_channel_making(Options options, MovieChoice& choice) {
  Option split = custom("split", "HALVES", "Make two channels of each frame's halves: left-right or top-bottom.",
                        [&choice](const std::string& text) {
                          choice.split = from_name<Split>(text);
                          if (!choice.split) fail<UsageError>("left-right or top-bottom");
                        });
  split.choices = {"left-right", "top-bottom"};
  options.push_back(std::move(split));
  options.push_back(number("alternate", "N", choice.alternate, {1, 100}, "Make N channels of frames that take turns."));
  return options;
}

Options movie_options(std::vector<Path>& inputs, MovieChoice& choice) {
  return with_channel_making(
      {paths_argument("INPUT", inputs, "A movie (TIFF, ND2, CZI, DAX or RAW), or the files or folder that hold one."),
       number("channel", "N", choice.channel, {1, kMaxFrames}, "The channel to read, from 1, if there are several."),
       number("position", "N", choice.position, {1, kMaxFrames},
              "The stage position to read, from 1, if there are several.")},
      choice);
}

void check_words_after_beads(const std::vector<std::string>& words, InputOptions& options) {
  const auto is_input = [&](const std::string& word) { return std::ranges::count(options.inputs, Path(word)) > 0; };
  for (auto word = words.begin(); word != words.end() && options.inputs.size() > 1; ++word) {
    if (!word->starts_with("--beads=") && (word == words.begin() || word[-1] != "--beads")) continue;
    const auto run = std::find_if_not(word + 1, words.end(), is_input) - word - 1;
    if (run == 0) continue;
    const std::string advice = "if it is a bead stack, give it a --beads of its own";
    if (run < std::ssize(options.inputs))
      fail<UsageError>(
          "{} follows a bead stack, and would become part of the movie; {}, and otherwise put it beside the movie's "
          "other files",
          word[1], advice);
    options.warnings.push_back(
        fmt::format("{} follows a bead stack, and is taken as part of the movie; {}", word[1], advice));
  }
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
       Option{"beads", Option::Kind::paths, "STACK.tif",
              "A z-stack of beads, or a folder of them, which gives the PSF over depth, and the table a z. Repeat it "
              "to pool several.",
              [&target](const std::string& text) { target.beads.paths.emplace_back(text); }},
       number("z-step", "NM", target.beads.z_step_nm, {0.1, 10'000.0}, "The distance between the planes of that stack.")
           .with_default("from its metadata"),
       number("frames-per-step", "N", target.beads.frames_per_step, {1, 10'000},
              "The frames that were taken at each of its steps, which are averaged.")
           .with_default("from its metadata, or else 1"),
       number("na", "X", target.na, {0.5, 1.7},
              "The objective's numerical aperture. With the next two, the beads' PSF is adapted to the depth in the "
              "sample."),
       number("wavelength", "NM", target.wavelength_nm, {300.0, 1700.0}, "Of the emitted light."),
       number("sample-index", "X", target.sample_index, {1.0, 1.7}, "The sample's refractive index; water's is 1.33."),
       number("immersion-index", "X", target.immersion_index, {1.0, 1.8}, "The immersion medium's.")
           .with_default("1.518"),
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
