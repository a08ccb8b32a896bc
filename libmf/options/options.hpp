// Every training option. The table in options.cpp declares each one once: mf-train, the C API, Python and
// the dpmf command all take their names, types and help from it.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "kernels/kernels.hpp"

namespace dpmf {

inline constexpr int kMaxBins = 1024;

enum class ModelKind : uint8_t { kFunk, kBias, kSvdpp };
enum class SolverKind : uint8_t { kAuto, kSgd, kAls, kGibbs };
enum class Init : uint8_t { kLibmf, kNormal, kUniform };

struct PerSide {
    float users = 0;
    float items = 0;
};

struct Options {
    Options();  // the table's defaults

    // Choosing a solver also gives the options that are not set, before or after, defaults that suit it.
    void set(std::string_view name, std::string_view value);
    [[nodiscard]] std::string get(std::string_view name) const;  // as `set` would take it
    [[nodiscard]] bool is_given(std::string_view name) const { return given_.contains(name); }

    // Throws std::invalid_argument for a combination that cannot work, or in which an option does nothing.
    void validate() const;
    void validate_for_cluster() const;  // also for what needs all the ratings in one process

    // For a command line. Resets the options that are set and do nothing, and gives a warning for each. It
    // throws as validate() does, except for what LibMF's program ignores.
    std::vector<std::string> drop_unused();

    [[nodiscard]] float step_size() const;
    [[nodiscard]] int thread_count() const;
    [[nodiscard]] bool has_biases() const { return model != ModelKind::kFunk; }
    [[nodiscard]] bool has_moments() const {
        return optimizer == Optimizer::kAdadelta || optimizer == Optimizer::kAdam;
    }
    [[nodiscard]] bool prunes() const { return prune_rate > 0 || prune_adaptive; }
    [[nodiscard]] bool is_regression() const { return loss <= Loss::kKullbackLeibler; }
    [[nodiscard]] bool is_pointwise() const { return loss <= Loss::kHinge; }
    [[nodiscard]] bool is_bpr() const { return loss == Loss::kRowBpr || loss == Loss::kColumnBpr; }
    [[nodiscard]] bool is_als() const { return solver == SolverKind::kAls; }
    [[nodiscard]] bool is_gibbs() const { return solver == SolverKind::kGibbs; }
    [[nodiscard]] bool solves_whole_rows() const { return is_als() || is_gibbs(); }
    [[nodiscard]] bool is_coordinate_descent() const { return loss == Loss::kOneClass && !is_als(); }
    [[nodiscard]] bool has_learning_rate() const { return loss != Loss::kOneClass && !is_gibbs(); }
    [[nodiscard]] bool has_l1() const { return l1.users > 0 || l1.items > 0; }

    Loss loss{};
    int factors{};
    int epochs{};
    std::optional<float> learning_rate;
    PerSide l1;
    PerSide l2;
    std::optional<int> threads;
    int bins{};
    bool nmf{};
    float unobserved_weight{};
    float unobserved_target{};
    ModelKind model{};
    PerSide bias_damping;
    Optimizer optimizer{};
    bool twin_learners{};
    Init init{};
    uint64_t seed{};
    double prune_rate{};
    int prune_after{};
    bool rearrange{};
    bool keep_pruned_factors{};
    bool prune_adaptive{};
    double prune_tolerance{};
    std::string simd;
    std::optional<int> planned_epochs;
    SolverKind solver{};

private:
    std::set<std::string, std::less<>> given_;
};

// In the order of dpmf_option_type.
enum class OptionType : uint8_t { kSwitch, kInteger, kNumber, kPair, kChoice };

// From text to an option's field, and back. `parse` throws std::invalid_argument with what it expected.
struct OptionParser {
    OptionType type;
    std::function<void(Options&, std::string_view)> parse;
    std::function<std::string(const Options&)> print;
};

struct OptionSpec {
    const char* name;
    const char* flag;
    const char* argument;  // null for a switch, whose flag sets the opposite of the default
    const char* default_value;
    const char* help;  // names no flag, as the front ends share it
    OptionParser parser;

    void apply(Options& options, std::string_view value) const;
};

// It starts with the options that stock LibMF has.
const std::vector<OptionSpec>& option_table();
inline constexpr size_t kLibmfOptions = 9;

const OptionSpec& find_option(std::string_view name);

}  // namespace dpmf
