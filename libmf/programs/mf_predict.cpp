// mf-predict: docs/libmf.md is its reference.
#include <algorithm>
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
    file.commit();

    const double value = metric.measure(&problem, &model);
    std::cout << metric.line(std::isnan(value) ? NAN : value);  // never "-nan"
    if (std::isnan(value)) {
        std::cerr << "mf-predict: the predictions are written, but " << metric.label
                  << " is undefined: it needs "
                  << (metric.ranks() ? "a row or column with both positive ratings and other pairs\n"
                                     : "finite predictions, and ratings that are not negative\n");
    } else if (std::ranges::all_of(test.ratings(), [](const Rating& rating) { return rating.value == 0; })) {
        std::cerr
            << "mf-predict: the predictions are written, but every rating is 0. If the zeros are dummies, "
            << metric.label << " is undefined and its figure means nothing\n";
    }
}

}  // namespace
}  // namespace dpmf

int main(int argc, char** argv) { return dpmf::run_program("mf-predict", argc, argv, dpmf::run); }
