// mf-train: docs/libmf.md is its reference.
#include <filesystem>
#include <fstream>
#include <iostream>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "fork/cross_validation.hpp"
#include "io/model_file.hpp"
#include "io/rating_format.hpp"
#include "programs/command_line.hpp"
#include "support/stopwatch.hpp"

namespace dpmf {
namespace {

// Reads into memory or onto the disk, and calls `use` with the training and the validation set.
template <class Use>
auto with_ratings(const TrainCommand& command, const Use& use) {
    const int threads = command.options.thread_count();
    const Feedback feedback = feedback_of(command.options.loss);
    if (command.on_disk)
        return use(RatingSpool(command.training_path, threads, feedback), command.validation_path);
    const RatingList training = read_ratings(command.training_path, threads, feedback);
    return use(training, command.validation_path.empty()
                             ? RatingList()
                             : read_ratings(command.validation_path, threads, feedback));
}

// `mf-train train.txt test.txt` has forgotten its -p. The second line is tried too, as a header may be first.
void refuse_to_overwrite_ratings(const std::string& path) {
    std::error_code ignored;
    if (!std::filesystem::is_regular_file(path, ignored)) return;
    std::ifstream file(path);
    char line[256];
    for (int tried = 0; tried < 2 && file.getline(line, sizeof line); ++tried) {
        if (RatingFormat::is_rating(line)) {
            throw std::invalid_argument("the model would replace the ratings in " + path +
                                        ". To validate on them, use -p; to replace them, delete the file");
        }
    }
}

void train_and_save(const TrainCommand& command, Request& request) {
    refuse_to_overwrite(command.training_path, command.model_path);
    refuse_to_overwrite(command.validation_path, command.model_path);
    refuse_to_overwrite_ratings(command.model_path);
    OutputFile file(command.model_path);

    Stopwatch stopwatch;
    double read_seconds = 0;
    const PlainModel model = with_ratings(command, [&](const auto& training, const auto& validation) {
        read_seconds = stopwatch.lap();
        return train(request, training, validation);
    });
    const double train_seconds = stopwatch.lap();
    write_model(model.view(), file, command.options.thread_count());

    if (request.ratings_were_constant && command.options.is_pointwise()) {
        std::cerr
            << "mf-train: every rating is the same, so there is little to learn. For events with no rating, "
               "use a one-class loss: -f 10, 11 or 12\n";
    }
    if (command.timing)
        print_timing(read_seconds, train_seconds, stopwatch.lap(), request.summary.train_seconds);
}

void run_folds(const TrainCommand& command, const Request& request) {
    Stopwatch stopwatch;
    with_ratings(command, [&](const auto& ratings, const auto&) {
        const double read_seconds = stopwatch.lap();
        if constexpr (requires { ratings.ratings(); }) {
            cross_validate(request, command.folds, ratings.ratings());
        } else {
            cross_validate(request, command.folds, ratings);
        }
        if (command.timing) print_timing(read_seconds, stopwatch.lap(), 0);
    });
}

void run(Arguments arguments) {
    std::optional<TrainCommand> command = parse_train_command(arguments, option_table());
    if (!command) return;
    for (const std::string& warning : command->options.drop_unused())
        std::cerr << "mf-train: " << warning << '\n';
    command->options.validate();
    Request request;
    request.options = command->options;
    request.prints_table = !command->quiet;
    request.prints_timing = command->timing;
    if (command->folds > 0) {
        run_folds(*command, request);
    } else {
        train_and_save(*command, request);
    }
}

}  // namespace
}  // namespace dpmf

int main(int argc, char** argv) {
#ifdef __GLIBC__
    // Each phase's scratch space then goes back to the system, and does not add to the model's peak.
    mallopt(M_MMAP_THRESHOLD, 64 << 10);
#endif
    return dpmf::run_program("mf-train", argc, argv, dpmf::run);
}
