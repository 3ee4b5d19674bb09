#include "run/register.h"

#include "command.h"
#include "movie_options.h"

namespace sparseloc::cli {
namespace {

class Register final : public Command {
 public:
  About about() const override {
    return {"register", "Measure the map between two colour channels from beads.",
            "sparseloc register beads.tif -o map.json --split left-right --pixel-size 100"};
  }

  Options options() override {
    return with_channel_making(
        {paths_argument("BEADS", request_.inputs, "A movie of beads with both channels, or one for each channel."),
         output_option("FILE.json", request_.output, "The map. FILE.html beside it shows the shifts."),
         number("pixel-size", "NM", request_.pixel_size_nm, {1.0, 10'000.0}, "A camera pixel's size in the sample.")
             .with_default("from the metadata"),
         custom("channels", "A,B", "The channel that stays, and the one that is moved onto it.",
                [this](const std::string& text) {
                  std::ranges::copy(Range<int>{1, kMaxFrames}.parse_list(text, ',', 2), request_.channels.begin());
                })
             .with_default("1,2"),
         number("position", "N", request_.choice.position, {1, kMaxFrames},
                "The stage position to read, from 1, if there are several.")},
        request_.choice);
  }

  void run(const Invocation& invocation) override {
    request_.force = invocation.common.force;
    const ChannelRegistration made = register_channels(request_);
    fmt::print(
        "pairs   {}\ndegree  {}{}\nerror   {:.1f} nm ({:.3f} pixels): the median on held-out beads\nshifts  {}\n",
        made.pairs, made.map.degree, made.map.is_mirrored() ? ", mirrored" : "", made.median_error_nm,
        made.median_error_nm / made.pixel_size_nm, request_.page().string());
  }

 private:
  RegisterRequest request_;
};

}  // namespace

std::unique_ptr<Command> make_register() { return std::make_unique<Register>(); }

}  // namespace sparseloc::cli
