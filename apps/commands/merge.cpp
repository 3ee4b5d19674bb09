#include "run/merge.h"

#include "command.h"

namespace sparseloc::cli {
namespace {

class Merge final : public Command {
 public:
  About about() const override {
    return {"merge", "Join the shards in a folder into the results of a single run.", "sparseloc merge out"};
  }

  Options options() override { return {argument("DIR", folder_, "The folder that the shards were written to.")}; }

  void run(const Invocation& invocation) override {
    const RunSummary summary = merge_shards(folder_, invocation.common.force);
    fmt::print("{} molecules in {} frames: {}\n", summary.molecules, summary.frames, folder_.string());
  }

 private:
  Path folder_;
};

}  // namespace

std::unique_ptr<Command> make_merge() { return std::make_unique<Merge>(); }

}  // namespace sparseloc::cli
