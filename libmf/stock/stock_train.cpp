// mf-train over stock LibMF: the baseline of every speed and parity claim. Reading, training and saving
// are all LibMF's own, with their faults.
#include <stdexcept>

#include "fork/parameter.hpp"
#include "programs/command_line.hpp"
#include "support/stopwatch.hpp"

namespace dpmf {
namespace {

void run(Arguments arguments) {
    const std::optional<TrainCommand> command =
        parse_train_command(arguments, std::span(option_table()).first(kLibmfOptions));
    if (!command) return;
    mf::mf_parameter parameter = parameter_of(command->options);
    parameter.quiet = command->quiet;
    const char* path = command->training_path.c_str();

    Stopwatch stopwatch;
    const mf::mf_problem training = mf::read_problem(command->on_disk ? "" : path);
    const mf::mf_problem validation = mf::read_problem(command->on_disk ? "" : command->validation_path);
    const double read_seconds = stopwatch.lap();
    if (command->folds > 0) {
        command->on_disk ? mf::mf_cross_validation_on_disk(path, command->folds, parameter)
                         : mf::mf_cross_validation(&training, command->folds, parameter);
        return;
    }
    const mf::mf_model* model =
        command->on_disk
            ? mf::mf_train_with_validation_on_disk(path, command->validation_path.c_str(), parameter)
            : mf::mf_train_with_validation(&training, &validation, parameter);
    if (model == nullptr) throw std::invalid_argument("LibMF refused the options");
    const double train_seconds = stopwatch.lap();
    if (mf::mf_save_model(model, command->model_path.c_str()) != 0) {
        throw std::runtime_error("cannot write " + command->model_path);
    }
    if (command->timing) print_timing(read_seconds, train_seconds, stopwatch.lap());
}

}  // namespace
}  // namespace dpmf

int main(int argc, char** argv) { return dpmf::run_program("stock-mf-train", argc, argv, dpmf::run); }
