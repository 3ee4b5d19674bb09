#include "analysis/frames.h"
#include "analysis/score.h"
#include "command.h"
#include "core/log.h"
#include "io/file/json.h"
#include "io/table/table_reader.h"

namespace sparseloc::cli {
namespace {

void print_json(const std::vector<Score>& scores, const Score& challenge) {
  Json rows = Json::array();
  for (const Score& score : scores) {
    rows.push_back({{"tolerance_nm", score.tolerance_nm},
                    {"jaccard", score.jaccard()},
                    {"precision", score.precision()},
                    {"recall", score.recall()},
                    {"rmse_nm", score.rmse_nm},
                    {"bias_x_nm", score.bias_x_nm},
                    {"bias_y_nm", score.bias_y_nm},
                    {"true_positives", score.true_positives},
                    {"false_positives", score.false_positives},
                    {"false_negatives", score.false_negatives}});
  }
  fmt::print("{}", to_text({{"found", challenge.true_positives + challenge.false_positives},
                            {"truth", challenge.true_positives + challenge.false_negatives},
                            {"efficiency", challenge.efficiency()},
                            {"scores", rows}}));
}

void print_table(const std::vector<Score>& scores, const Score& challenge) {
  fmt::print("{} molecules found, {} true\ntolerance  Jaccard  precision  recall     RMSE   x bias   y bias\n",
             challenge.true_positives + challenge.false_positives,
             challenge.true_positives + challenge.false_negatives);
  for (const Score& score : scores) {
    fmt::print("{:6g} nm  {:6.1f}%  {:8.1f}%  {:5.1f}%  {:4.1f} nm  {:4.1f} nm  {:4.1f} nm\n", score.tolerance_nm,
               score.jaccard(), score.precision(), score.recall(), score.rmse_nm, score.bias_x_nm, score.bias_y_nm);
  }
  fmt::print("efficiency at {} nm: {:.1f}\n", challenge.tolerance_nm, challenge.efficiency());
}

class Evaluate final : public Command {
 public:
  About about() const override {
    return {"evaluate", "Score a table against the truth.", "sparseloc evaluate out/localizations.csv truth.csv"};
  }

  Options options() override {
    return {argument("TABLE", table_, "Our table or result folder, or ThunderSTORM's table."),
            argument("TRUTH", truth_, "The same, or the SMLM challenge's file or folder of files."),
            custom("tolerance", "NM,...", "How far apart a pair may be.",
                   [this](const std::string& text) {
                     tolerances_ = Range<double>{0.001, 100'000}.parse_list(text, ',', 0);
                   })
                .with_default("50,100,150,200"),
            frames_option(frames_, "Only these frames of both."), flag("json", json_, "Print JSON.")};
  }

  void run(const Invocation& /*invocation*/) override {
    const std::vector<Localization> found = read_rows(table_);
    const std::vector<Localization> truth = read_rows(truth_);
    const FrameRange ours = frames_of(found);
    const FrameRange theirs = frames_of(truth);
    if (!found.empty() && !truth.empty() &&
        std::min(ours.count(), theirs.count()) < 0.9 * std::max(ours.count(), theirs.count())) {
      Warnings().add("the table covers frames {}:{} and the truth {}:{}; to score only a part, give --frames",
                     ours.first, ours.last, theirs.first, theirs.last);
    }
    tolerances_.push_back(Score::kChallengeToleranceNm);
    std::vector<Score> scores = score(found, truth, tolerances_);
    const Score challenge = scores.back();
    scores.pop_back();
    (json_ ? print_json : print_table)(scores, challenge);
  }

 private:
  std::vector<Localization> read_rows(const Path& path) const {
    Table table = read_table(path);
    require_column(table, Column::frame, path, "evaluate");
    if (frames_) keep_frames(table.rows, *frames_);
    sort_by_frame(table.rows);
    return std::move(table.rows);
  }

  Path table_;
  Path truth_;
  std::vector<double> tolerances_{50, 100, 150, 200};
  std::optional<FrameRange> frames_;
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Command> make_evaluate() { return std::make_unique<Evaluate>(); }

}  // namespace sparseloc::cli
