// The rules for which options go together.
#include <map>

#include "kernels/dispatch.hpp"
#include "options/option_error.hpp"
#include "options/options.hpp"

namespace dpmf {
namespace {

using Reasons = std::map<std::string, std::string>;  // by option

class Rules {
public:
    // With `unused`, the options that do nothing are collected there, where they are no error.
    explicit Rules(const Options& options, Reasons* unused = nullptr) : options_(options), unused_(unused) {
        defaults_.set("solver", options.get("solver"));
    }

    // Unless `allowed`, the option has to keep its default. `reason` is a pattern for compose().
    void only_if(bool allowed, const char* option, const char* reason) const {
        if (!allowed && options_.get(option) != defaults_.get(option)) refuse(option, reason);
    }

    // The same for an option that would do nothing.
    void used_if(bool used, const char* option, const char* reason) const {
        only_if(used, option, reason);
        note_unless(used, option, reason);
    }

    // LibMF's program ignores these options where the loss has no use for them, and scripts rely on that.
    [[nodiscard]] bool ignores_like_libmf() const {
        return unused_ != nullptr && !options_.solves_whole_rows();
    }

    void note_unless(bool used, const char* option, const char* reason) const {
        if (!used && unused_ != nullptr && options_.is_given(option)) unused_->emplace(option, reason);
    }

    [[noreturn]] void refuse(const char* option, const char* reason) const {
        fail({ErrorKind::kConflict, option, options_.get(option), compose(reason)});
    }

private:
    const Options& options_;
    Options defaults_;
    Reasons* unused_;
};

void validate_model(const Options& options, const Rules& rules) {
    if (options.loss == Loss::kKullbackLeibler && !options.nmf)
        rules.refuse(
            "nmf",
            "{loss=2} needs {nmf=true}, as KL divergence is defined for non-negative predictions only");
    rules.only_if(!options.nmf, "model",
                  "{nmf=true} needs {model=funk}: biases and implicit factors can be negative");
    rules.used_if(options.has_biases(), "bias_damping",
                  "{bias_damping} needs a model with biases: {model=bias,svdpp}");
}

void validate_solver(const Options& options, const Rules& rules) {
    const bool one_class = options.loss == Loss::kOneClass;
    if (options.solver == SolverKind::kSgd && one_class)
        rules.refuse("solver",
                     "{solver=sgd} cannot train {loss=12}: leave {solver} out, or use {solver=als}");
    if (!options.solves_whole_rows()) return;
    if (options.is_als() && !one_class)
        rules.refuse("loss", "{solver=als} learns from events, so it needs {loss=12}");
    if (options.is_gibbs() && options.loss != Loss::kSquared)
        rules.refuse("loss", "{solver=gibbs} learns from ratings with normal noise, so it needs {loss=0}");
    if (options.is_gibbs() && options.model != ModelKind::kBias)
        rules.refuse("model", "{solver=gibbs} needs {model=bias}: it draws the biases with the factors");

    const auto refuse_unless_default = [&](const std::string& option, const std::string& reason) {
        const std::string solver = "{solver=" + options.get("solver") + "}";
        rules.used_if(false, option.c_str(),
                      ("{" + option + "} does not apply to " + solver + ": " + reason).c_str());
    };
    for (const char* option : {"learning_rate", "optimizer", "twin_learners"})
        refuse_unless_default(option, "it has no step size");
    const char* of_pruning =
        options.is_als() ? "it solves for whole rows, and prunes none" : "it solves for whole rows";
    for (const char* option : {"prune_rate", "prune_after", "rearrange", "keep_pruned_factors"})
        refuse_unless_default(option, of_pruning);
    for (const char* option : {"nmf", "l1"})
        refuse_unless_default(option, "its rows are plain least squares");
    if (options.is_als()) {
        refuse_unless_default("prune_adaptive", of_pruning);
        if (options.has_biases()) refuse_unless_default("model", "it has no biases");
        refuse_unless_default("unobserved_target", "it pulls every score toward 0");
    } else {
        if (options.is_given("l2"))
            rules.refuse("l2",
                         "{l2} does not apply to {solver=gibbs}: it learns how much to shrink the rows");
        refuse_unless_default("bias_damping", "it learns how much to shrink the biases");
    }
    refuse_unless_default("init", "it has a start of its own");
    refuse_unless_default("bins", "it has no blocks");
}

void validate_loss(const Options& options, const Rules& rules) {
    const bool pointwise = options.is_pointwise();
    rules.only_if(pointwise, "model",
                  "the losses for events need {model=funk}: their solvers have no biases");
    if (!pointwise && options.prunes()) {
        rules.refuse(
            options.prune_adaptive ? "prune_adaptive" : "prune_rate",
            "pruning needs {loss=0,1,2,5,6,7}: it cuts a (user, item) pair, and the other losses do not "
            "train on single pairs");
    }
    rules.used_if(pointwise, "optimizer",
                  "{optimizer} needs {loss=0,1,2,5,6,7}: BPR uses Adagrad, and {loss=12} coordinate descent");

    const bool one_class = options.loss == Loss::kOneClass;
    const char* no_step =
        "{learning_rate} and {twin_learners} do not apply to {loss=12}: coordinate descent has no step "
        "size";
    const bool is_strict = !rules.ignores_like_libmf();
    if (is_strict && one_class && options.step_size() != Options().step_size())
        rules.refuse("learning_rate", no_step);
    rules.note_unless(!one_class, "learning_rate", no_step);
    rules.used_if(!one_class, "twin_learners", no_step);
    const char* no_weight =
        "{unobserved_weight} and {unobserved_target} need {loss=12}: no other loss weighs the "
        "unobserved entries";
    for (const char* option : {"unobserved_weight", "unobserved_target"}) {
        if (is_strict) rules.only_if(one_class, option, no_weight);
        rules.note_unless(one_class, option, no_weight);
    }
}

void validate_pruning(const Options& options, const Rules& rules) {
    const bool adaptive = options.prune_adaptive;
    if (adaptive && options.prune_rate > 0)
        rules.refuse("prune_rate", "{prune_rate} and {prune_adaptive} are two rules: choose one");
    rules.only_if(!adaptive, "nmf",
                  "{prune_adaptive} cannot go with {nmf=true}: a rotation makes factors negative");
    if (adaptive && options.has_l1())
        rules.refuse("l1", "{prune_adaptive} cannot go with {l1}: a rotation undoes the zeros that L1 makes");
    for (const char* option : {"prune_after", "rearrange", "keep_pruned_factors"}) {
        rules.used_if(!adaptive, option,
                      "{prune_after}, {rearrange} and {keep_pruned_factors} belong to "
                      "{prune_rate}, not to {prune_adaptive}");
        rules.note_unless(options.prune_rate > 0, option, "{prune_rate} is 0");
    }
    rules.used_if(adaptive, "prune_tolerance", "{prune_tolerance} needs {prune_adaptive=true}");
    rules.note_unless(adaptive && !options.is_gibbs(), "planned_epochs",
                      "only {prune_adaptive=true} with {solver=sgd} plans its cuts");
}

void validate_combinations(const Options& options, const Rules& rules) {
    validate_solver(options, rules);
    validate_model(options, rules);
    validate_loss(options, rules);
    validate_pruning(options, rules);
}

}  // namespace

void Options::validate() const {
    validate_combinations(*this, Rules(*this));
    if (find_kernels(simd) == nullptr) {
        fail({ErrorKind::kBadValue, "simd", simd,
              compose("{simd} is '{}', but this CPU can run only {}", {simd, usable_kernel_names()})});
    }
    select_kernels(simd);
}

std::vector<std::string> Options::drop_unused() {
    Reasons unused;
    validate_combinations(*this, Rules(*this, &unused));
    Options defaults;
    defaults.set("solver", get("solver"));
    std::vector<std::string> warnings;
    for (const auto& [option, reason] : unused) {
        set(option, defaults.get(option));
        std::string& warning = warnings.emplace_back(std::string(find_option(option).flag) + " is ignored: ");
        for (const MessagePart& part : compose(reason)) warning += part.text;
    }
    return warnings;
}

void Options::validate_for_cluster() const {
    validate();
    const Rules rules(*this);
    if (!is_pointwise() && !is_als()) {
        rules.refuse(is_bpr() ? "loss" : "solver",
                     is_bpr() ? "{loss=10,11} cannot train on a cluster: learn from events with {solver=als}"
                              : "LibMF's solver for {loss=12} cannot train on a cluster: learn from events "
                                "with {solver=als}");
    }
    if (model == ModelKind::kSvdpp) {
        rules.refuse(
            "model",
            "{model=svdpp} cannot train on a cluster: use {model=bias}, or {solver=gibbs}, which also "
            "learns from who rated what");
    }
}

}  // namespace dpmf
