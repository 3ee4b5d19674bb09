#include "command.h"
#include "config.h"
#include "io/file/result_files.h"
#include "localize_options.h"
#include "run/check_folder.h"

namespace sparseloc::cli {
namespace {

class Check final : public Command {
 public:
  About about() const override {
    return {"check", "Measure how good a result is, on its own movie and without truth.", "sparseloc check out"};
  }

  Options options() override {
    return {argument("RESULT_FOLDER", folder_, "What 'localize' wrote. It gets check.html and check.json."),
            Option{"movie", Option::Kind::paths, "INPUT", "Where the movie is now, if it has moved.",
                   [this](const std::string& text) { movie_.emplace_back(text); }},
            flag("json", json_, "Print JSON.")};
  }

  void run(const Invocation& /*invocation*/) override {
    LocalizeRequest request;
    Options given = localize_options(request);
    apply_config(config_of_result(folder_), "localize", given);
    if (!movie_.empty()) request.input.inputs = movie_;
    const CheckResult result = check_folder(folder_, request);
    fmt::print("{}",
               json_ ? to_text(result.to_json())
                     : fmt::format("{}\nPlots: {}\n", join(result.verdict(), "\n"), (folder_ / kCheckPage).string()));
  }

 private:
  Path folder_;
  std::vector<Path> movie_;
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Command> make_check() { return std::make_unique<Check>(); }

}  // namespace sparseloc::cli
