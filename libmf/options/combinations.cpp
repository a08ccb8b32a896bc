// The rules for which options go together.
#include "kernels/dispatch.hpp"
#include "options/options.hpp"
#include "support/errors.hpp"

namespace dpmf {
namespace {

void validate_loss(const Options& options, const Options& defaults) {
    require(options.loss != Loss::kKullbackLeibler || options.nmf,
            "loss 2 (KL divergence) needs --nmf, as it is defined for non-negative predictions only");
    require(!options.has_biases() || !options.nmf,
            "--nmf needs --model funk: biases and implicit factors can be negative");
    require(options.has_biases() || options.bias_damping.users + options.bias_damping.items == 0,
            "--bias-damping needs a model with biases: --model bias or svdpp");
    if (!options.is_pointwise()) {
        require(!options.has_biases(), "losses 10 to 12 need --model funk: their solvers have no biases");
        require(!options.prunes(),
                "pruning needs a loss from 0 to 7: it cuts a (user, item) pair, and losses 10 to 12 do not "
                "train on single pairs");
        require(options.optimizer == Optimizer::kAdagrad,
                "--optimizer needs a loss from 0 to 7: BPR uses Adagrad, and loss 12 coordinate descent");
    }
    if (options.loss == Loss::kOneClass) {
        require(options.step_size() == defaults.step_size() && options.twin_learners,
                "-r and --no-twin-learners do not apply to loss 12: coordinate descent has no step size");
    } else {
        require(options.unobserved_weight == defaults.unobserved_weight &&
                    options.unobserved_target == defaults.unobserved_target,
                "-a and -c need loss 12: no other loss weighs the unobserved entries");
    }
}

void validate_pruning(const Options& options, const Options& defaults) {
    if (options.prune_adaptive) {
        require(options.prune_rate == 0, "--prune-rate and --prune-adaptive are two rules: choose one");
        require(!options.nmf, "--prune-adaptive cannot go with --nmf: a rotation makes factors negative");
        require(!options.has_l1(),
                "--prune-adaptive cannot go with -l1: a rotation undoes the zeros that L1 makes");
        require(
            options.prune_after == defaults.prune_after && options.rearrange && !options.keep_pruned_factors,
            "--prune-after, --no-rearrange and --keep-pruned-factors belong to --prune-rate, not to "
            "--prune-adaptive");
    } else {
        require(options.prune_tolerance == defaults.prune_tolerance,
                "--prune-tolerance needs --prune-adaptive");
    }
}

}  // namespace

void Options::validate() const {
    const Options defaults;
    validate_loss(*this, defaults);
    validate_pruning(*this, defaults);
    select_kernels(simd);
}

}  // namespace dpmf
