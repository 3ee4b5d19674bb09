#include "command.h"
#include "io/file/json.h"
#include "io/movie/alternation.h"
#include "movie_options.h"

namespace sparseloc::cli {
namespace {

void print_json(const MovieInfo& info) {
  const std::optional<double> pixel_size = info.pixel_size_nm();
  fmt::print("{}", to_text({{"frames", info.frames},
                            {"declared_frames", info.declared_frames},
                            {"width", info.format.size.width},
                            {"height", info.format.size.height},
                            {"type", info.format.type.name()},
                            {"channels", info.channels},
                            {"channel_names", info.channel_names},
                            {"positions", info.positions},
                            {"slices", info.slices},
                            {"z_step_nm", info.z_step_nm && info.slices > 1 ? Json(*info.z_step_nm) : Json()},
                            {"frame_time_ms", info.frame_time_ms ? Json(*info.frame_time_ms) : Json()},
                            {"pixel_size_nm", pixel_size ? Json(*pixel_size) : Json()},
                            {"pixel_size_source", pixel_size ? Json(info.stated_pixel_size->source) : Json()},
                            {"files", std::vector<std::string>(info.files.begin(), info.files.end())},
                            {"warnings", info.warnings}}));
}

std::string describe_pixel_size(const MovieInfo& info) {
  const std::optional<PixelSize>& stated = info.stated_pixel_size;
  if (!stated) return "unknown";
  if (const auto size = info.pixel_size_nm()) return fmt::format("{} nm, from {}", *size, stated->source);
  return fmt::format("unknown ({:.5g} x {:.5g} nm in the {} is not plausible)", stated->x_nm, stated->y_nm,
                     stated->source);
}

class Info final : public Command {
 public:
  About about() const override { return {"info", "Show what is understood of a movie.", "sparseloc info movie.tif"}; }

  Options options() override {
    Options all = movie_options(inputs_, choice_);
    all.push_back(flag("json", json_, "Print JSON."));
    return all;
  }

  void run(const Invocation& /*invocation*/) override {
    choice_.first_by_default = true;
    const Movie movie(inputs_, choice_);
    MovieInfo info = movie.info();
    if (const std::optional<int> cycle = find_alternation(movie)) {
      info.warnings.push_back(describe_alternation(*cycle));
      log_line(LogLevel::warning, info.warnings.back());
    }

    if (json_) return print_json(info);
    fmt::print(
        "frames      {}\nsize        {}x{}\ntype        {}\nchannels    {}\npositions   {}\npixel size  {}\nfiles      "
        " {}\n",
        info.frames, info.format.size.width, info.format.size.height, info.format.type.name(), info.channels,
        info.positions, describe_pixel_size(info), info.files.size());
    if (!info.channel_names.empty()) fmt::print("named       {}\n", join(info.channel_names, ", "));
    if (info.frame_time_ms) fmt::print("frame time  {:.6g} ms\n", *info.frame_time_ms);
    if (info.slices > 1)
      fmt::print("slices      {}{}\n", info.slices,
                 info.z_step_nm ? fmt::format(", {:.6g} nm apart", *info.z_step_nm) : "");
  }

 private:
  std::vector<Path> inputs_;
  MovieChoice choice_;
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Command> make_info() { return std::make_unique<Info>(); }

}  // namespace sparseloc::cli
