#include "programs/command_line.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <filesystem>
#include <iostream>
#include <vector>

#include "support/errors.hpp"
#include "support/numbers.hpp"

namespace dpmf {
namespace {

struct Flag {
    std::string name;
    std::string argument;  // empty for a switch
    std::string help;
    std::function<void(const std::string&)> take;
    bool given = false;
};

struct Syntax {
    const char* usage;
    const char* summary;
    size_t fewest_files;
    size_t most_files;
    std::vector<Flag> flags;
};

void print_help(const Syntax& syntax) {
    constexpr size_t kIndent = 26;
    std::cout << "usage: " << syntax.usage << "\n\n" << syntax.summary << "\n\noptions:\n";
    for (const Flag& flag : syntax.flags) {
        std::string line = "  " + flag.name + " " + flag.argument;
        line.resize(kIndent, ' ');
        for (const char character : flag.help)
            line += character == '\n' ? "\n" + std::string(kIndent, ' ') : std::string(1, character);
        std::cout << line << '\n';
    }
    std::cout << "  -h, --help, --version\n";
}

// Returns the file names, or nothing after --help or --version.
std::optional<std::vector<std::string>> parse(Arguments arguments, Syntax& syntax) {
    const std::string advice = std::string("\nusage: ") + syntax.usage + "\nTry --help.";
    std::vector<std::string> files;
    bool only_files = false;
    for (size_t index = 0; index < arguments.size(); ++index) {
        const std::string word = arguments[index];
        if (only_files || !word.starts_with('-')) {
            require(!word.empty(), "a file name is empty");
            files.push_back(word);
        } else if (word == "--") {
            only_files = true;
        } else if (word == "-h" || word == "--help") {
            print_help(syntax);
            return std::nullopt;
        } else if (word == "--version") {
            std::cout << "dpmf " DPMF_VERSION " (LibMF 2.01)\n";
            return std::nullopt;
        } else {
            const size_t equals = word.find('=');
            const auto flag = std::ranges::find(syntax.flags, word.substr(0, equals), &Flag::name);
            if (flag == syntax.flags.end())
                throw std::invalid_argument(("unknown option " + word).append(advice));
            const bool attached = equals != std::string::npos;
            if (flag->argument.empty() ? attached : !attached && index + 1 == arguments.size()) {
                throw std::invalid_argument(flag->name + (attached ? " takes no value" : " needs a value"));
            }
            flag->given = true;
            if (flag->argument.empty()) {
                flag->take("");
            } else {
                flag->take(attached ? word.substr(equals + 1) : arguments[++index]);
            }
        }
    }
    if (files.size() < syntax.fewest_files) throw std::invalid_argument("a file name is missing" + advice);
    if (files.size() > syntax.most_files)
        throw std::invalid_argument("one file name too many: " + files.back() + advice);
    return files;
}

int whole_number(const std::string& text, const char* flag) {
    if (const std::optional<int> number = parse_number<int>(text)) return *number;
    throw std::invalid_argument(std::string(flag) + " must be a whole number, not '" + text + "'");
}

// LibMF's default: the input's base name with a suffix, in the current folder.
std::string named_after(const std::string& input, const char* suffix) {
    return std::filesystem::path(input).filename().native() + suffix;
}

Flag flag_of(const OptionSpec& spec, Options& options) {
    const std::string default_value = spec.default_value;
    if (spec.argument == nullptr) {
        const char* opposite = default_value == "true" ? "false" : "true";
        return {spec.flag, "", spec.help,
                [&, opposite](const std::string&) { options.set(spec.name, opposite); }};
    }
    return {spec.flag, spec.argument, spec.help + (" [" + default_value + "]"),
            [&](const std::string& value) { options.set(spec.name, value); }};
}

// Only here is it known which flags were typed. A sweep may pass these with a rate of 0.
void refuse_idle_pruning(const std::vector<Flag>& flags, const Options& options) {
    const auto given = [&](const char* name) {
        return std::ranges::any_of(flags, [&](const Flag& flag) { return flag.given && flag.name == name; });
    };
    for (const char* name : {"--prune-after", "--no-rearrange", "--keep-pruned-factors"}) {
        if (given(name) && !given("--prune-rate"))
            throw std::invalid_argument(std::string(name) + " needs --prune-rate");
    }
    require(options.prune_rate == 0 || options.prune_after < options.epochs,
            "no epoch would be pruned: -t must be more than --prune-after");
}

// A file opened later would take a closed stream's number, and get the table printed into it.
void fill_closed_streams() {
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; ++stream) {
        if (::fcntl(stream, F_GETFD) < 0) ::open("/dev/null", O_RDWR);
    }
}

}  // namespace

std::optional<TrainCommand> parse_train_command(Arguments arguments, std::span<const OptionSpec> specs) {
    TrainCommand command;
    const auto set = [](bool& field) { return [&field](const std::string&) { field = true; }; };
    Syntax syntax{
        "mf-train [options] training_file [model_file]",
        "Trains on lines of \"user item rating\", where ids are row numbers. The model file defaults to\n"
        "the training file's name plus .model, in the current folder. Defaults are in brackets.",
        1,
        2,
        {{"-p", "FILE", "report the error on this validation file after each epoch",
          [&](const std::string& path) {
              require(!path.empty(), "-p needs a file name");
              command.validation_path = path;
          }},
         {"-v", "N", "N-fold cross-validation, which saves no model",
          [&](const std::string& text) {
              command.folds = whole_number(text, "-v");
              require(command.folds >= 2, "-v needs 2 folds or more");
          }},
         {"--quiet", "", "print no table", set(command.quiet)},
         {"--disk", "", "keep the ratings on disk, in $TMPDIR", set(command.on_disk)},
         {"--timing", "", "report where the time goes", set(command.timing)}}};
    for (const OptionSpec& spec : specs) syntax.flags.push_back(flag_of(spec, command.options));

    const std::optional<std::vector<std::string>> files = parse(arguments, syntax);
    if (!files) return std::nullopt;
    require(command.folds == 0 || command.validation_path.empty(),
            "-p and -v are two ways to validate: choose one");
    refuse_idle_pruning(syntax.flags, command.options);
    command.training_path = files->front();
    // LibMF's users name a model even for cross-validation, which leaves it alone.
    if (command.folds == 0)
        command.model_path = files->size() > 1 ? files->back() : named_after(files->front(), ".model");
    return command;
}

std::optional<PredictCommand> parse_predict_command(Arguments arguments) {
    PredictCommand command;
    Syntax syntax{
        "mf-predict [options] test_file model_file [output_file]",
        "Writes a prediction for each rating, and prints a metric. The output file defaults to the\n"
        "test file's name plus .out, in the current folder.",
        2,
        3,
        {{"-e", "N",
          "0 RMSE, 1 MAE, 2 generalised KL, 5 logistic loss, 6 accuracy,\n"
          "10 row MPR, 11 column MPR, 12 row AUC, 13 column AUC [0]",
          [&](const std::string& text) { command.metric = whole_number(text, "-e"); }}}};
    const std::optional<std::vector<std::string>> files = parse(arguments, syntax);
    if (!files) return std::nullopt;
    command.test_path = files->at(0);
    command.model_path = files->at(1);
    command.output_path = files->size() > 2 ? files->back() : named_after(command.test_path, ".out");
    return command;
}

int run_program(const char* name, int argc, char** argv, const std::function<void(Arguments)>& body) {
    fill_closed_streams();
    // A write past a size limit, or to a closed pipe, then fails like any other. So `mf-train | head` saves.
    std::signal(SIGXFSZ, SIG_IGN);
    std::signal(SIGPIPE, SIG_IGN);
    try {
        body(Arguments(argv + 1, argv + argc));
        if (!std::cout.flush()) throw std::runtime_error("cannot write to standard output");
        return 0;
    } catch (const std::bad_alloc&) {
        std::cerr << name << ": out of memory. A lower k needs less, and so does training with --disk\n";
    } catch (const std::exception& error) {
        std::cerr << name << ": " << error.what() << '\n';
    }
    return 1;
}

void print_timing(double read, double train, double save, std::optional<double> epochs) {
    std::fprintf(stderr, "seconds: read %.6f train %.6f save %.6f", read, train, save);
    if (epochs) std::fprintf(stderr, " epochs %.6f", *epochs);
    std::fputc('\n', stderr);
}

}  // namespace dpmf
