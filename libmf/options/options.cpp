#include "options/options.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>

#include "options/option_error.hpp"
#include "options/parsers.hpp"
#include "support/machine.hpp"

namespace dpmf {
namespace {

constexpr float kHuge = 1e18F;
constexpr int kMaxThreads = 1024;

struct SolverDefault {
    SolverKind solver;
    const char* option;
    const char* value;
};

// ALS counts l2 for every pair, observed or not, so the table's defaults would leave a model of zeros.
// The sampler's weak directions still grow, so it prunes with more care.
constexpr SolverDefault kSolverDefaults[] = {{SolverKind::kAls, "loss", "12"},
                                             {SolverKind::kAls, "l2", "0.003"},
                                             {SolverKind::kAls, "unobserved_weight", "0.1"},
                                             {SolverKind::kGibbs, "model", "bias"},
                                             {SolverKind::kGibbs, "prune_tolerance", "0.000005"}};

}  // namespace

const std::vector<OptionSpec>& option_table() {
    using namespace parsers;
    constexpr int kMaxInt = std::numeric_limits<int>::max();
    static const std::vector<OptionSpec> table = {
        {"loss", "-f", "N", "0",
         "0 squared, 1 absolute, 2 KL (non-negative factors), 5 logistic,\n"
         "6 squared hinge, 7 hinge, 10 row BPR, 11 column BPR, 12 one-class squared",
         choice(&Options::loss, {{"0", Loss::kSquared},
                                 {"1", Loss::kAbsolute},
                                 {"2", Loss::kKullbackLeibler},
                                 {"5", Loss::kLogistic},
                                 {"6", Loss::kSquaredHinge},
                                 {"7", Loss::kHinge},
                                 {"10", Loss::kRowBpr},
                                 {"11", Loss::kColumnBpr},
                                 {"12", Loss::kOneClass}})},
        {"factors", "-k", "N", "8", "latent factors of a user or an item, before pruning",
         number(&Options::factors, 1, kMaxFactors)},
        {"epochs", "-t", "N", "20", "passes over the ratings", number(&Options::epochs, 1, kMaxInt)},
        {"learning_rate", "-r", "X", "auto",
         "learning rate; by default 0.1 for Adagrad, 0.04 for SGD, 2 for AdaDelta\nand 0.01 for Adam",
         number(&Options::learning_rate, 1e-18F, kHuge)},
        {"l1", "-l1", "A[,B]", "0", "L1 regularisation of the users and the items; one value sets both",
         per_side(&Options::l1, kHuge)},
        {"l2", "-l2", "A[,B]", "0.1", "L2 regularisation of the users and the items; one value sets both",
         per_side(&Options::l2, kHuge)},
        {"threads", "-s", "N", "auto", "threads; by default the usable cores",
         number(&Options::threads, 1, kMaxThreads)},
        {"bins", "-n", "N", "20", "bins a side, rounded down to a power of two; large data gets more",
         number(&Options::bins, 1, kMaxBins)},
        {"nmf", "--nmf", nullptr, "false", "keep the factors non-negative", boolean(&Options::nmf)},
        {"unobserved_weight", "-a", "X", "1", "the one-class loss's weight of the unobserved entries",
         number(&Options::unobserved_weight, 0.0F, kHuge)},
        {"unobserved_target", "-c", "X", "0.0001", "the one-class loss's value of the unobserved entries",
         number(&Options::unobserved_target, -kHuge, kHuge)},
        {"model", "--model", "NAME", "funk", "funk (no biases), bias or svdpp",
         choice(&Options::model,
                {{"funk", ModelKind::kFunk}, {"bias", ModelKind::kBias}, {"svdpp", ModelKind::kSvdpp}})},
        {"bias_damping", "--bias-damping", "A[,B]", "0",
         "shrink the users' and the items' biases as that many more ratings at the mean\nwould, in place of "
         "L2",
         per_side(&Options::bias_damping, kHuge)},
        {"optimizer", "--optimizer", "NAME", "adagrad", "adagrad, sgd, adadelta or adam",
         choice(&Options::optimizer, {{"adagrad", Optimizer::kAdagrad},
                                      {"sgd", Optimizer::kSgd},
                                      {"adadelta", Optimizer::kAdadelta},
                                      {"adam", Optimizer::kAdam}})},
        {"twin_learners", "--no-twin-learners", nullptr, "true", "treat the first 8 factors like the others",
         boolean(&Options::twin_learners)},
        {"init", "--init", "NAME", "libmf", "the starting factors: libmf, normal or uniform",
         choice(&Options::init,
                {{"libmf", Init::kLibmf}, {"normal", Init::kNormal}, {"uniform", Init::kUniform}})},
        {"seed", "--seed", "N", "0", "drives every random choice",
         number(&Options::seed, uint64_t{0}, std::numeric_limits<uint64_t>::max())},
        {"prune_rate", "--prune-rate", "P", "0", "the paper's pruning rate, from 0 (off) to below 1",
         rate(&Options::prune_rate)},
        {"prune_after", "--prune-after", "N", "1", "unpruned epochs before the thresholds are set",
         number(&Options::prune_after, 1, kMaxInt)},
        {"rearrange", "--no-rearrange", nullptr, "true", "skip the paper's sort by joint sparsity",
         boolean(&Options::rearrange)},
        {"keep_pruned_factors", "--keep-pruned-factors", nullptr, "false",
         "save the pruned tails too, so that prediction is unpruned", boolean(&Options::keep_pruned_factors)},
        {"prune_adaptive", "--prune-adaptive", nullptr, "false",
         "rotate the factors and drop those that add nothing", boolean(&Options::prune_adaptive)},
        {"prune_tolerance", "--prune-tolerance", "X", "0.0001",
         "the squared error that a cut may add, as a share of the ratings' variance",
         number(&Options::prune_tolerance, 0.0, 1.0)},
        {"simd", "--simd", "NAME", "auto",
         "avx512, avx2, baseline or scalar; by default $DPMF_SIMD or the best", name(&Options::simd)},
        {"planned_epochs", "--planned-epochs", "N", "auto",
         "train as the start of a run this long, which the adaptive rule\nweighs its cuts for",
         number(&Options::planned_epochs, 1, kMaxInt)},
        {"solver", "--solver", "NAME", "auto",
         "sgd, gibbs for the most accurate ratings, or als for events with weights;\nby default LibMF's for "
         "the loss",
         choice(&Options::solver, {{"auto", SolverKind::kAuto},
                                   {"sgd", SolverKind::kSgd},
                                   {"als", SolverKind::kAls},
                                   {"gibbs", SolverKind::kGibbs}})},
    };
    return table;
}

const OptionSpec& find_option(std::string_view name) {
    const auto spec = std::ranges::find(option_table(), name, &OptionSpec::name);
    if (spec != option_table().end()) return *spec;
    fail({ErrorKind::kUnknownOption, std::string(name), "",
          compose("unknown option '{}'", {std::string(name)})});
}

void OptionSpec::apply(Options& options, std::string_view value) const {
    try {
        parser.parse(options, value);
    } catch (const std::invalid_argument& expected) {
        const std::string pattern = std::string("{") + name + "} must be {}, not '{}'";
        fail({ErrorKind::kBadValue, name, std::string(value),
              compose(pattern, {expected.what(), std::string(value)})});
    }
}

Options::Options() {
    for (const OptionSpec& spec : option_table()) spec.apply(*this, spec.default_value);
}

void Options::set(std::string_view name, std::string_view value) {
    find_option(name).apply(*this, value);
    given_.emplace(name);
    if (name != "solver") return;
    for (const auto& [owner, option, its_default] : kSolverDefaults) {
        const OptionSpec& spec = find_option(option);
        if (!given_.contains(option)) spec.apply(*this, solver == owner ? its_default : spec.default_value);
    }
}

std::string Options::get(std::string_view name) const { return find_option(name).parser.print(*this); }

float Options::step_size() const {
    if (learning_rate) return *learning_rate;
    switch (optimizer) {
        case Optimizer::kSgd:
            return 0.04F;
        case Optimizer::kAdadelta:
            return 2.0F;
        case Optimizer::kAdam:
            return 0.01F;
        default:
            return 0.1F;
    }
}

int Options::thread_count() const { return threads ? *threads : usable_cores(); }

}  // namespace dpmf
