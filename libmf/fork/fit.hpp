// The state of one fit. LibMF's fpsg and fpsg_core call its steps, in the order they are declared here.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "fork/epoch_table.hpp"
#include "fork/request.hpp"
#include "support/stopwatch.hpp"
#include "training/solver.hpp"
#include "training/survey.hpp"

namespace dpmf {

class Fit {
public:
    // Checks and counts the ratings. On disk, it fills in the shape of `training`.
    Fit(const mf::mf_parameter& parameter, const mf::mf_problem& training, const mf::mf_problem& validation);
    Fit(const mf::mf_parameter& parameter, const std::string& path, mf::mf_problem& training,
        const mf::mf_problem& validation);
    ~Fit();
    Fit(const Fit&) = delete;
    Fit& operator=(const Fit&) = delete;

    [[nodiscard]] float spread() const { return survey_.spread(options_.has_biases()); }
    [[nodiscard]] const std::vector<int32_t>& user_rows() const { return parameters_.users.row_of_id; }
    [[nodiscard]] const std::vector<int32_t>& item_rows() const { return parameters_.items.row_of_id; }

    // By now LibMF has turned the ids in memory into rows, and divided the ratings by `scale`.
    void make_grid(float scale);

    // Takes the regularisation, which LibMF has rescaled, and draws the factors.
    void start(const mf::mf_parameter& scaled);

    [[nodiscard]] bool wants_figures() const { return request_.prints_table || request_.on_epoch; }
    [[nodiscard]] EpochTable& table() { return table_; }

    void run_epoch(int epoch, bool slow_only);

    // Sums in the scaled units, which LibMF converts.
    [[nodiscard]] double loss() const { return totals_.loss; }
    [[nodiscard]] double error() const { return totals_.error; }
    [[nodiscard]] double penalty() const;
    [[nodiscard]] double validation_error() const;

    // Prints the epoch's row and calls back. Returns whether training goes on.
    bool end_epoch();

    std::shared_ptr<mf::mf_model> finish();

    // For the epoch callback.
    [[nodiscard]] PlainModel snapshot();
    void trace(const std::function<void(const Rating&, int32_t negative)>& visit);
    [[nodiscard]] double parallelism() const;
    // The sum of the loss's metric over ratings in the caller's ids and units. It changes them.
    [[nodiscard]] double sum_errors_of(std::span<Rating> ratings) const;

private:
    Fit(const mf::mf_parameter& parameter, const mf::mf_problem* training, const std::string& path,
        const mf::mf_problem& validation);

    [[nodiscard]] Survey take_survey(const mf::mf_problem* training) const;
    [[nodiscard]] const Workspace& settled() const;
    void to_rows(std::span<Rating> ratings) const;
    void restore(std::span<Rating> ratings) const;
    [[noreturn]] void diverge(const char* symptom) const;

    Stopwatch stopwatch_;
    std::optional<Request> own_request_;  // for a caller of mf.h
    Request& request_;
    const Options& options_;
    std::unique_ptr<RatingSpool> own_spool_;
    const RatingSpool* spool_;
    std::span<Rating> training_;
    std::span<Rating> validation_;
    bool must_restore_;
    bool gridded_ = false;
    Survey survey_;
    Grid grid_;
    Parameters parameters_;
    ThreadPool pool_;
    std::unique_ptr<Blocks> blocks_;
    std::unique_ptr<Workspace> workspace_;
    std::unique_ptr<Solver> solver_;
    Totals totals_{};
    EpochTable table_;
};

}  // namespace dpmf
