#include "run/postprocess.h"

#include "command.h"

namespace sparseloc::cli {
namespace {

class Postprocess final : public Command {
 public:
  About about() const override {
    return {"postprocess", "Filter a table, correct its drift and link its rows, into a new result folder.",
            "sparseloc postprocess out -o final --max-uncertainty 40 --drift --link 50"};
  }

  Options options() override {
    return {
        argument("INPUT", request_.input, "A result folder, our table, or ThunderSTORM's."),
        output_option("DIR", request_.output, "The folder for the results."),
        number("max-uncertainty", "NM", request_.max_uncertainty_nm, {0.0, 1e9}, "Drop rows that are less certain."),
        number("min-photons", "N", request_.min_photons, {0.0, 1e15}, "Drop rows that are dimmer."),
        number("min-probability", "P", request_.min_probability, {0.0, 1.0}, "Drop rows that are less probable."),
        flag("drift", request_.drift, "Then measure the drift by redundant cross-correlation, and remove it."),
        number("link", "NM", request_.link_nm, {0.001, 10'000.0},
               "Then join appearances in consecutive frames within this distance.")};
  }

  void run(const Invocation& invocation) override {
    request_.force = invocation.common.force;
    request_.command_line = invocation.command_line;
    const PostprocessSummary summary = postprocess(request_);
    fmt::print("{} molecules from {} rows: {}\n", summary.rows_out, summary.rows_in, request_.output.string());
  }

 private:
  PostprocessRequest request_;
};

}  // namespace

std::unique_ptr<Command> make_postprocess() { return std::make_unique<Postprocess>(); }

}  // namespace sparseloc::cli
