#include "analysis/challenge.h"
#include "analysis/frames.h"
#include "command.h"
#include "run/store/run_record.h"
#include "table_options.h"

namespace sparseloc::cli {
namespace {

Json to_json(const Score& score, bool in_3d) {
  Json json{{"tolerance_nm", score.tolerance_nm},
            {"jaccard", score.jaccard()},
            {"precision", score.precision()},
            {"recall", score.recall()},
            {"rmse_nm", score.rmse_nm},
            {"bias_x_nm", score.bias_x_nm},
            {"bias_y_nm", score.bias_y_nm},
            {"true_positives", score.true_positives},
            {"false_positives", score.false_positives},
            {"false_negatives", score.false_negatives}};
  if (in_3d) json.update({{"axial_rmse_nm", score.axial_rmse_nm}, {"bias_z_nm", score.bias_z_nm}});
  return json;
}

/// `overall` is the score from which the efficiency is taken.
void print_json(const std::vector<Score>& scores, const Score& overall, bool in_3d) {
  Json json{{"found", overall.true_positives + overall.false_positives},
            {"truth", overall.true_positives + overall.false_negatives},
            {"efficiency", overall.efficiency()}};
  if (in_3d) json["efficiency_3d"] = overall.efficiency_3d();
  for (const Score& score : scores) json["scores"].push_back(to_json(score, in_3d));
  fmt::print("{}", to_text(json));
}

void print_table(const std::vector<Score>& scores, const Score& overall, bool in_3d) {
  fmt::print("{} molecules found, {} true\ntolerance  Jaccard  precision  recall     RMSE   x bias   y bias{}\n",
             overall.true_positives + overall.false_positives, overall.true_positives + overall.false_negatives,
             in_3d ? "  axial RMSE" : "");
  for (const Score& score : scores) {
    fmt::print("{:6g} nm  {:6.1f}%  {:8.1f}%  {:5.1f}%  {:4.1f} nm  {:4.1f} nm  {:4.1f} nm{}\n", score.tolerance_nm,
               score.jaccard(), score.precision(), score.recall(), score.rmse_nm, score.bias_x_nm, score.bias_y_nm,
               in_3d ? fmt::format("  {:7.1f} nm", score.axial_rmse_nm) : "");
  }
  fmt::print("efficiency at {} nm: {:.1f}\n", overall.tolerance_nm, overall.efficiency());
  if (in_3d) fmt::print("3D efficiency: {:.1f}\n", overall.efficiency_3d());
}

class Evaluate final : public Command {
 public:
  About about() const override {
    return {"evaluate", "Score a table against the truth.", "sparseloc evaluate out/localizations.csv truth.csv"};
  }

  Options options() override {
    return with_table_options(
        {argument("TABLE", table_, "A result folder, or a table of any program that we read."),
         argument("TRUTH", truth_, "The same, or the SMLM challenge's file or folder of files."),
         custom("tolerance", "NM,...", "How far apart a pair may be.",
                [this](const std::string& text) {
                  tolerances_ = Range<double>{0.001, 100'000}.parse_list(text, ',', 0);
                })
             .with_default("50,100,150,200"),
         flag("challenge", as_challenge_,
              "Score by the rule of the SMLM Challenge 2016, which leaves out the edge and the dimmest quarter."),
         custom("field", "W,H", "The size of the field in nm, for that edge.",
                [this](const std::string& text) {
                  const std::vector<double> sides = Range<double>{1, 1e9}.parse_list(text, ',', 2);
                  field_ = Field{{}, sides[0], sides[1]};
                })
             .with_default("the run's, or else the challenge's 6400,6400 if all the truth lies in it, or else the "
                           "truth's extent"),
         frames_option(frames_, "Only these frames of both."), flag("json", json_, "Print JSON.")},
        reading_);
  }

  void run(const Invocation& /*invocation*/) override {
    if (as_challenge_ && tolerances_) fail<UsageError>("--challenge has its own tolerance; drop --tolerance");
    Table found = read(table_);
    Table truth = read(truth_);
    const bool in_3d = found.columns.has(&Localization::z_nm) && truth.columns.has(&Localization::z_nm);
    for (Table* table : {&found, &truth}) {
      if (in_3d) require_column(*table, &Localization::z_nm, "evaluate");
    }
    const FrameRange ours = frames_of(found.rows);
    const FrameRange theirs = frames_of(truth.rows);
    if (!found.rows.empty() && !truth.rows.empty() &&
        std::min(ours.count(), theirs.count()) < 0.9 * std::max(ours.count(), theirs.count())) {
      Warnings().add("the table covers frames {}:{} and the truth {}:{}; to score only a part, give --frames",
                     ours.first, ours.last, theirs.first, theirs.last);
    }
    const auto print = json_ ? print_json : print_table;
    if (as_challenge_) {
      require_column(truth, &Localization::photons, "--challenge");
      const Field field = field_ ? *field_ : field_of(truth);
      const auto [result, offset] =
          score_as_challenge(std::move(found.rows), std::move(truth.rows), field.corner,
                             {field.corner.x + field.width, field.corner.y + field.height}, in_3d);
      log_info("the field is {:.0f}x{:.0f} nm; an offset of ({:.1f}, {:.1f}, {:.1f}) nm was removed", field.width,
               field.height, offset.x, offset.y, offset.z);
      return print({result}, result, in_3d);
    }
    std::vector<double> tolerances = tolerances_.value_or(std::vector<double>{50, 100, 150, 200});
    tolerances.push_back(Score::kChallengeToleranceNm);
    std::vector<Score> scores = score(found.rows, truth.rows, tolerances);
    const Score overall = scores.back();
    scores.pop_back();
    print(scores, overall, in_3d);
  }

 private:
  Table read(const Path& path) const {
    Table table = read_table(path, reading_);
    require_column(table, &Localization::frame, "evaluate");
    if (frames_) keep_frames(table.rows, *frames_);
    sort_by_frame(table.rows);
    return table;
  }

  Field field_of(const Table& truth) const {
    constexpr double kChallengeSideNm = 6400;
    constexpr double kRoundingNm = 100;
    // Only a run of `localize` has an image of just the frame.
    if (const std::optional<RunRecord> record = record_of_table(table_); record && record->details.contains("identity"))
      return record->extent.field;
    const Field extent = Field().covering(truth.rows, kRoundingNm);
    return std::max(extent.width, extent.height) <= kChallengeSideNm + 2 * kRoundingNm
               ? Field{{}, kChallengeSideNm, kChallengeSideNm}
               : extent;
  }

  Path table_;
  Path truth_;
  std::optional<std::vector<double>> tolerances_;
  bool as_challenge_ = false;
  std::optional<Field> field_;
  std::optional<FrameRange> frames_;
  bool json_ = false;
  TableOptions reading_;
};

}  // namespace

std::unique_ptr<Command> make_evaluate() { return std::make_unique<Evaluate>(); }

}  // namespace sparseloc::cli
