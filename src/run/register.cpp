#include "run/register.h"

#include "analysis/bead_pairs.h"
#include "core/filters.h"
#include "core/log.h"
#include "core/numeric.h"
#include "io/file/json.h"
#include "model/camera/camera.h"
#include "render/shift_page.h"

namespace sparseloc {
namespace {

constexpr int kChannelMapVersion = 1;

struct BeadChannel {
  MovieInfo info;
  Image picture;
  std::vector<Point> beads;  ///< In pixels of the whole frame.
};

/// The file and the channel of the beads that stay, and of those that are moved.
std::array<std::pair<Path, MovieChoice>, 2> choose_bead_channels(const RegisterRequest& request) {
  MovieChoice any = request.choice;
  any.first_by_default = true;
  std::array paths{request.inputs.front(), request.inputs.back()};
  const std::array has_several{Movie({paths[0]}, any).info().channels > 1, Movie({paths[1]}, any).info().channels > 1};
  if (!has_several[0] && request.inputs.size() == 1)
    fail<UsageError>("{} has one channel; give --split or --alternate 2, or a second file with the beads of channel 2",
                     paths[0].string());
  const auto [first, second] = request.channels;
  if (!has_several[0] && !has_several[1]) {
    if (first + second != 3)
      fail<UsageError>("the two files are channels 1 and 2, so --channels is 1,2 or 2,1, and not {},{}", first, second);
    if (first == 2) std::swap(paths[0], paths[1]);
  }
  std::array<std::pair<Path, MovieChoice>, 2> chosen{{{paths[0], request.choice}, {paths[1], request.choice}}};
  for (size_t i = 0; i < chosen.size(); ++i) {
    // Beside a file with several, one with a single channel is that, or is named by its place.
    if (has_several.at(i) || (has_several.at(1 - i) && request.channels.at(i) != static_cast<int>(i) + 1))
      chosen.at(i).second.channel = request.channels.at(i);
  }
  if (std::filesystem::equivalent(paths[0], paths[1]) && chosen[0].second.channel == chosen[1].second.channel)
    fail<UsageError>("the same channel of {} is named twice; check the files and --channels", paths[0].string());
  return chosen;
}

BeadChannel read_bead_channel(const std::pair<Path, MovieChoice>& chosen, int number) {
  // More would add drift, and little precision.
  constexpr int kMostFrames = 50;
  const auto& [path, choice] = chosen;
  const Movie movie({path}, choice);
  const Rect part = movie.info().part;
  BeadChannel channel{movie.info(), Image(part.size()), {}};
  const int frames = std::min(movie.info().frames, kMostFrames);
  // From the middle, where a z-stack has its focus.
  for (int i = 0; i < frames; ++i) {
    Image pixels = Camera().usable_part(movie.read((movie.info().frames - frames) / 2 + 1 + i, part), part);
    fill_missing(pixels);
    add_scaled(channel.picture, pixels, 1 / static_cast<float>(frames));
  }
  for (const Point bead : locate_beads(channel.picture)) channel.beads.push_back({bead.x + part.x, bead.y + part.y});
  if (channel.beads.size() < kLeastBeadPairs) {
    fail("{} shows too few beads in channel {}: {}, where it takes {}; record a field with dozens, spread all over it",
         path.string(), number, channel.beads.size(), kLeastBeadPairs);
  }
  return channel;
}

Json registration_to_json(const ChannelRegistration& made) {
  Json reach = Json::array();
  for (const Point corner : made.reach) reach.push_back({corner.x, corner.y});
  return {{"format_version", kChannelMapVersion},
          {"pixel_size_nm", made.pixel_size_nm},
          {"pairs", made.pairs},
          {"degree", made.map.degree},
          {"mirrored", made.map.is_mirrored()},
          {"held_out_error_nm", made.median_error_nm},
          {"held_out_error_90_nm", made.most_error_nm},
          {"centre_nm", {made.map.centre.x, made.map.centre.y}},
          {"scale_nm", made.map.scale},
          {"x_terms", made.map.to_x},
          {"y_terms", made.map.to_y},
          {"field_nm", {made.field.corner.x, made.field.corner.y, made.field.width, made.field.height}},
          {"reach_nm", reach}};
}

ChannelRegistration registration_from_json(const Json& json) {
  constexpr double kFarthest = 1e9;
  const int degree = integer_at(json, "degree", 1, ChannelMap::kHighestDegree);
  const auto numbers = [&](const char* key, size_t count) {
    return numbers_at(json, key, -kFarthest, kFarthest, count, count);
  };
  const std::vector<double> centre = numbers("centre_nm", 2);
  const std::vector<double> field = numbers_at(json, "field_nm", 0, kFarthest, 4, 4);
  ChannelRegistration read{{degree,
                            {centre[0], centre[1]},
                            number_at(json, "scale_nm", 1, kFarthest),
                            numbers("x_terms", ChannelMap::terms_of(degree)),
                            numbers("y_terms", ChannelMap::terms_of(degree))},
                           {},
                           {{field[0], field[1]}, field[2], field[3]},
                           number_at(json, "pixel_size_nm", 1, 1e4),
                           static_cast<size_t>(integer_at(json, "pairs", 0, 1'000'000)),
                           number_at(json, "held_out_error_nm", 0, kFarthest),
                           number_at(json, "held_out_error_90_nm", 0, kFarthest)};
  for (const Json& corner : json.at("reach_nm"))
    read.reach.push_back({to_number(corner.at(0), -kFarthest, kFarthest, "reach_nm"),
                          to_number(corner.at(1), -kFarthest, kFarthest, "reach_nm")});
  return read;
}

}  // namespace

ChannelRegistration register_channels(const RegisterRequest& request) {
  if (request.inputs.size() > 2)
    fail<UsageError>(
        "register takes one movie of beads, or one for each channel; put a movie's several files in a folder");
  if (request.page() == request.output) fail<UsageError>("-o {} must end in .json", request.output.string());
  for (const Path& written : {request.output, request.page()}) check_overwrite(written, request.force);
  const auto chosen = choose_bead_channels(request);
  const std::array channels{read_bead_channel(chosen[0], request.channels[0]),
                            read_bead_channel(chosen[1], request.channels[1])};
  Warnings warnings;
  for (const BeadChannel& channel : channels) {
    warnings.keep(channel.info.warnings);
    for (const Path& file : channel.info.files) {
      for (const Path& written : {request.output, request.page()}) check_distinct(written, file);
    }
  }
  const std::string name = request.inputs.front().string();
  const std::optional<double> known_pixel =
      request.pixel_size_nm ? request.pixel_size_nm : channels[0].info.pixel_size_nm();
  if (!known_pixel) fail<UsageError>("{} does not state its pixel size; give it in nm with --pixel-size", name);
  const double pixel = *known_pixel;
  std::vector<BeadPair> pairs = match_beads(channels[0].beads, channels[1].beads);
  if (pairs.empty()) {
    fail(
        "the {} beads of channel 1 and the {} of channel 2 do not match under any shift, turn or mirror; check that "
        "both show the same field, and how the channels are split",
        channels[0].beads.size(), channels[1].beads.size());
  }
  for (auto& [from, to] : pairs)
    std::tie(from, to) = std::pair(Point{from.x * pixel, from.y * pixel}, Point{to.x * pixel, to.y * pixel});
  const ValidatedMap fit = fit_by_cross_validation(pairs);
  std::vector<Point> places(fit.pairs.size());
  std::ranges::transform(fit.pairs, places.begin(), &BeadPair::from);
  const Rect part = channels[0].info.part;
  ChannelRegistration made{fit.map,
                           convex_hull(places),
                           {{part.x * pixel, part.y * pixel}, part.width * pixel, part.height * pixel},
                           pixel,
                           fit.pairs.size(),
                           quantile(fit.errors, 0.5),
                           quantile(fit.errors, 0.9)};
  if (made.median_error_nm > kMostMapErrorPixels * pixel)
    warnings.add(
        "the map misses beads by {:.0f} nm, which will show in an overlay; record more beads, and brighter ones",
        made.median_error_nm);
  prepare_folder(request.output.parent_path());
  write_file(request.page(), make_shift_page(name, warnings.lines(), fit, channels[0].picture, part, pixel));
  write_file(request.output, to_text(registration_to_json(made)));
  return made;
}

ChannelRegistration read_channel_registration(const Path& path) {
  return read_json_file(path, StoredKind::channel_map, kChannelMapVersion, registration_from_json);
}

}  // namespace sparseloc
