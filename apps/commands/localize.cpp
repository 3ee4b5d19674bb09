#include "command.h"
#include "config.h"
#include "localize_options.h"
#include "movie_options.h"
#include "run/run.h"

namespace sparseloc::cli {
namespace {

class Localize final : public Command {
 public:
  About about() const override {
    return {"localize", "Find the molecules in a movie; write a table, an image and a report.",
            "sparseloc localize movie.tif -o out --pixel-size 100"};
  }

  Options options() override { return localize_options(request_); }

  void run(const Invocation& invocation) override {
    check_words_after_beads(invocation.command_line, request_.input);
    request_.force = invocation.common.force;
    request_.command_line = invocation.command_line;
    request_.config_file = invocation.common.config;
    request_.config = to_config(invocation.options);
    for (const Option& option : invocation.options) {
      if (!option.values.empty()) request_.given.push_back(option.spelling());
    }
    const RunSummary summary = run_localize(request_);
    if (request_.shard && !summary.was_finished) {
      fmt::print("shard {}: {} frames done in {}\n", request_.shard->name(), summary.frames, request_.output.string());
    } else {
      fmt::print("{} molecules in {} frames: {}{}\n", summary.molecules, summary.frames, request_.output.string(),
                 summary.was_finished ? " was already finished" : "");
    }
  }

 private:
  LocalizeRequest request_;
};

}  // namespace

std::unique_ptr<Command> make_localize() { return std::make_unique<Localize>(); }

}  // namespace sparseloc::cli
