#include "options/options.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <utility>

#include "support/machine.hpp"
#include "support/numbers.hpp"

namespace dpmf {
namespace {

using Parser = std::function<void(Options&, std::string_view)>;

constexpr float kHuge = 1e18F;
constexpr int kMaxThreads = 1024;

// A parser throws what it expected; OptionSpec::apply adds which option it was.
template <class Number>
Number in_range(std::string_view text, Number low, Number high) {
    const std::optional<Number> number = parse_number<Number>(text);
    if (number && *number >= low && *number <= high) return *number;
    throw std::invalid_argument(std::string(std::is_integral_v<Number> ? "a whole number" : "a number") +
                                " from " + to_text(low) + " to " + to_text(high));
}

template <class Number>
Parser number(Number Options::* field, Number low, Number high) {
    return [=](Options& options, std::string_view text) { options.*field = in_range(text, low, high); };
}

template <class Number>
Parser number(std::optional<Number> Options::* field, Number low, Number high) {
    return [=](Options& options, std::string_view text) {
        options.*field = text == "auto" ? std::nullopt : std::optional(in_range(text, low, high));
    };
}

Parser per_side(PerSide Options::* field) {
    return [=](Options& options, std::string_view text) {
        const size_t comma = text.find(',');
        const float users = in_range(text.substr(0, comma), 0.0F, kHuge);
        const bool both = comma == std::string_view::npos;
        options.*field = {users, both ? users : in_range(text.substr(comma + 1), 0.0F, kHuge)};
    };
}

template <class Value>
Parser choice(Value Options::* field, std::vector<std::pair<const char*, Value>> choices) {
    return [field, choices = std::move(choices)](Options& options, std::string_view text) {
        std::string expected = "one of";
        for (const auto& [name, value] : choices) {
            if (text == name) {
                options.*field = value;
                return;
            }
            expected += std::string(name == choices.front().first ? " " : ", ") + name;
        }
        throw std::invalid_argument(expected);
    };
}

Parser boolean(bool Options::* field) {
    return choice(
        field,
        {{"true", true}, {"false", false}, {"True", true}, {"False", false}, {"1", true}, {"0", false}});
}

void parse_rate(Options& options, std::string_view text) {
    const std::optional<double> rate = parse_number<double>(text);
    if (!rate || *rate < 0 || *rate >= 1) throw std::invalid_argument("at least 0 and less than 1");
    options.prune_rate = *rate;
}

}  // namespace

const std::vector<OptionSpec>& option_table() {
    constexpr int kMaxInt = std::numeric_limits<int>::max();
    static const std::vector<OptionSpec> table = {
        {"loss", "-f", "N", "0",
         "0 squared, 1 absolute, 2 KL (needs --nmf), 5 logistic, 6 squared hinge, 7 hinge,\n"
         "10 row BPR, 11 column BPR, 12 one-class squared",
         choice(&Options::loss, {{"0", Loss::kSquared},
                                 {"1", Loss::kAbsolute},
                                 {"2", Loss::kKullbackLeibler},
                                 {"5", Loss::kLogistic},
                                 {"6", Loss::kSquaredHinge},
                                 {"7", Loss::kHinge},
                                 {"10", Loss::kRowBpr},
                                 {"11", Loss::kColumnBpr},
                                 {"12", Loss::kOneClass}})},
        {"factors", "-k", "N", "8", "latent factors", number(&Options::factors, 1, kMaxFactors)},
        {"epochs", "-t", "N", "20", "epochs", number(&Options::epochs, 1, kMaxInt)},
        {"learning_rate", "-r", "X", "auto",
         "learning rate; auto is 0.1 for Adagrad, 0.04 for SGD, 2 for AdaDelta\nand 0.01 for Adam",
         number(&Options::learning_rate, 1e-18F, kHuge)},
        {"l1", "-l1", "A[,B]", "0", "L1 regularisation of P and Q; one value sets both",
         per_side(&Options::l1)},
        {"l2", "-l2", "A[,B]", "0.1", "L2 regularisation, likewise", per_side(&Options::l2)},
        {"threads", "-s", "N", "auto", "threads; auto is the usable cores",
         number(&Options::threads, 1, kMaxThreads)},
        {"bins", "-n", "N", "20", "bins a side, rounded down to a power of two; large data gets more",
         number(&Options::bins, 1, kMaxBins)},
        {"nmf", "--nmf", nullptr, "false", "keep the factors non-negative", boolean(&Options::nmf)},
        {"unobserved_weight", "-a", "X", "1", "loss 12: weight of the unobserved entries",
         number(&Options::unobserved_weight, 0.0F, kHuge)},
        {"unobserved_target", "-c", "X", "0.0001", "loss 12: value of the unobserved entries",
         number(&Options::unobserved_target, -kHuge, kHuge)},
        {"model", "--model", "NAME", "funk", "funk, bias or svdpp",
         choice(&Options::model,
                {{"funk", ModelKind::kFunk}, {"bias", ModelKind::kBias}, {"svdpp", ModelKind::kSvdpp}})},
        {"bias_damping", "--bias-damping", "A[,B]", "0",
         "shrink the users' and the items' biases as that many more ratings at the mean\nwould, in place of "
         "-l2",
         per_side(&Options::bias_damping)},
        {"optimizer", "--optimizer", "NAME", "adagrad", "adagrad, sgd, adadelta or adam",
         choice(&Options::optimizer, {{"adagrad", Optimizer::kAdagrad},
                                      {"sgd", Optimizer::kSgd},
                                      {"adadelta", Optimizer::kAdadelta},
                                      {"adam", Optimizer::kAdam}})},
        {"twin_learners", "--no-twin-learners", nullptr, "true", "treat the first 8 factors like the others",
         boolean(&Options::twin_learners)},
        {"init", "--init", "NAME", "libmf", "libmf, normal or uniform",
         choice(&Options::init,
                {{"libmf", Init::kLibmf}, {"normal", Init::kNormal}, {"uniform", Init::kUniform}})},
        {"seed", "--seed", "N", "0", "drives every random choice",
         number(&Options::seed, uint64_t{0}, std::numeric_limits<uint64_t>::max())},
        {"prune_rate", "--prune-rate", "P", "0", "the paper's rule, with 0 <= P < 1; 0 is off", parse_rate},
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
        {"simd", "--simd", "NAME", "auto", "avx512, avx2, baseline or scalar; auto is $DPMF_SIMD or the best",
         [](Options& options, std::string_view text) { options.simd = text; }},
    };
    return table;
}

void OptionSpec::apply(Options& options, std::string_view value) const {
    try {
        parse(options, value);
    } catch (const std::invalid_argument& expected) {
        throw std::invalid_argument(std::string(name) + " (" + flag + ") must be " + expected.what() +
                                    ", not '" + std::string(value) + "'");
    }
}

Options::Options() {
    for (const OptionSpec& spec : option_table()) spec.apply(*this, spec.default_value);
}

void Options::set(std::string_view name, std::string_view value) {
    const auto spec = std::ranges::find(option_table(), name, &OptionSpec::name);
    if (spec == option_table().end())
        throw std::invalid_argument("unknown option '" + std::string(name) + "'");
    spec->apply(*this, value);
}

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
