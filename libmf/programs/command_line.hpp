// The arguments of mf-train and mf-predict. The stock programs share them, so both sides of a comparison
// read a command alike.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>

#include "options/options.hpp"

namespace dpmf {

using Arguments = std::span<char* const>;

struct TrainCommand {
    Options options;
    std::string training_path;
    std::string model_path;       // empty for cross-validation
    std::string validation_path;  // or empty
    int folds = 0;
    bool quiet = false;
    bool on_disk = false;
    bool timing = false;
};

struct PredictCommand {
    int metric = 0;
    std::string test_path;
    std::string model_path;
    std::string output_path;
};

// These give nothing where they have answered --help or --version. `specs` are the options on offer.
std::optional<TrainCommand> parse_train_command(Arguments arguments, std::span<const OptionSpec> specs);
std::optional<PredictCommand> parse_predict_command(Arguments arguments);

// Runs a program's body, and turns an exception into a message and an exit status.
int run_program(const char* name, int argc, char** argv, const std::function<void(Arguments)>& body);

// The line that --timing asks for, on standard error.
void print_timing(double read, double train, double save, std::optional<double> epochs = std::nullopt);

}  // namespace dpmf
