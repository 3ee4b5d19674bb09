#include "run/postprocess.h"

#include "command.h"
#include "io/file/result_files.h"
#include "table_options.h"

namespace sparseloc::cli {
namespace {

class Postprocess final : public Command {
 public:
  About about() const override {
    return {"postprocess",
            "Filter a table, correct its drift, find its sites and link its rows, into a new result folder.",
            "sparseloc postprocess out -o final --max-uncertainty 40 --drift --merge-tracks"};
  }

  Options options() override {
    Option drift_by = custom("drift-by", "NAME", "A smooth curve instead: by rcc, or by the fiducials alone.",
                             [this](const std::string& text) {
                               request_.drift_by = from_name<DriftMethod>(text);
                               if (!request_.drift_by) fail<UsageError>("rcc or fiducials");
                             });
    drift_by.choices = {"rcc", "fiducials"};
    return with_table_options(
        {argument("INPUT", request_.input, "A result folder, or a table of any program that we read."),
         output_option("DIR", request_.output, "The folder for the results."),
         number("max-uncertainty", "NM", request_.max_uncertainty_nm, {0.0, 1e9}, "Drop rows that are less certain."),
         number("min-photons", "N", request_.min_photons, {0.0, 1e15}, "Drop rows that are dimmer."),
         number("min-probability", "P", request_.min_probability, {0.0, 1.0}, "Drop rows that are less probable."),
         number("max-sigma", "NM", request_.max_sigma_nm, {0.0, 1e9},
                "Drop rows whose spot is wider, as it is out of focus."),
         number("min-z", "NM", request_.min_z_nm, {-1e9, 1e9}, "Drop rows that lie lower."),
         number("max-z", "NM", request_.max_z_nm, {-1e9, 1e9}, "Drop rows that lie higher."),
         number("max-uncertainty-z", "NM", request_.max_z_uncertainty_nm, {0.0, 1e9},
                "Drop rows whose z is less certain."),
         file_option("register", "MAP.json", request_.channel_map,
                     "Then move the rows of channel 2 onto channel 1, with what 'register' measured."),
         flag("drift", request_.drift,
              "Then measure the drift in each frame, from the molecules and any beads, and remove it."),
         std::move(drift_by),
         file_option("align-to", "RESULT", request_.align_to,
                     "Then move the rows onto another round's, by beads or by shared structure."),
         flag("sites", request_.sites, "Then group the rows into molecules or binding sites, and write sites.csv."),
         flag("merge-tracks", request_.merge_tracks, "Then make one row of each track."),
         number("link", "NM", request_.link_nm, {0.001, 10'000.0},
                "The same, and join tracks that follow each other within this distance.")},
        request_.reading);
  }

  void run(const Invocation& invocation) override {
    request_.force = invocation.common.force;
    request_.command_line = invocation.command_line;
    const PostprocessSummary summary = postprocess(request_);
    fmt::print("{} molecules from {} rows: {}\n", summary.rows_out, summary.rows_in, request_.output.string());
    if (request_.sites) fmt::print("{} sites: {}\n", summary.sites, (request_.output / kSitesFile).string());
  }

 private:
  PostprocessRequest request_;
};

}  // namespace

std::unique_ptr<Command> make_postprocess() { return std::make_unique<Postprocess>(); }

}  // namespace sparseloc::cli
