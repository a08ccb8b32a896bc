// mf-predict: docs/libmf.md is its reference.
#include <cmath>
#include <iostream>

#include "fork/request.hpp"
#include "io/model_file.hpp"
#include "programs/command_line.hpp"
#include "programs/metrics.hpp"
#include "support/numbers.hpp"

namespace dpmf {
namespace {

void write_predictions(std::span<const Rating> ratings, const mf::mf_model& model, OutputFile& file) {
    constexpr size_t kBufferBytes = size_t{1} << 16;
    const bool labels = model.fun >= mf::P_LR_MFC && model.fun <= mf::P_L1_MFC;
    std::string text;
    for (const Rating& rating : ratings) {
        const float score = mf::mf_predict(&model, rating.user, rating.item);
        const char* label = score > 0 ? "1" : "-1";
        text.append(labels ? label : to_text(score)).push_back('\n');
        if (text.size() < kBufferBytes) continue;
        file.write(text);
        text.clear();
    }
    file.write(text);
}

void run(Arguments arguments) {
    const std::optional<PredictCommand> command = parse_predict_command(arguments);
    if (!command) return;
    const Metric metric = find_metric(command->metric);
    refuse_to_overwrite(command->test_path, command->output_path);
    refuse_to_overwrite(command->model_path, command->output_path);
    OutputFile file(command->output_path);

    const PlainModel plain = read_model(command->model_path, usable_cores());
    mf::mf_model model = libmf_view(plain.view());
    const RatingList test =
        read_ratings(command->test_path, usable_cores(), feedback_of(static_cast<Loss>(model.fun)));
    mf::mf_problem problem = problem_of(test);
    write_predictions(test.ratings(), model, file);

    const double value = metric.measure(&problem, &model);
    if (std::isnan(value)) {
        throw std::invalid_argument(std::string(metric.label) + " is not defined here: it needs " +
                                    (metric.ranks() ? "a row or column with both positive ratings and others"
                                                    : "ratings and predictions that are not negative"));
    }
    file.commit();
    std::cout << metric.line(value);
}

}  // namespace
}  // namespace dpmf

int main(int argc, char** argv) { return dpmf::run_program("mf-predict", argc, argv, dpmf::run); }
