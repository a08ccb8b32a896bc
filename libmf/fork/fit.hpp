// A Dataset and a Trainer as patched LibMF sees them. Its fpsg and fpsg_core call these functions in the
// order they are declared.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>

#include "fork/epoch_table.hpp"
#include "fork/request.hpp"

namespace dpmf {

class Fit {
public:
    // Lays the ratings out. On disk, it fills in the shape of `training`.
    Fit(const mf::mf_parameter& parameter, const mf::mf_problem& training, const mf::mf_problem& validation);
    Fit(const mf::mf_parameter& parameter, const std::string& path, mf::mf_problem& training,
        const mf::mf_problem& validation);
    ~Fit();
    Fit(const Fit&) = delete;
    Fit& operator=(const Fit&) = delete;

    [[nodiscard]] EpochTable& table() { return table_; }

    // Draws the factors.
    void start();

    void prune() { trainer_->prune(); }

    // Trains an epoch, and measures it if anyone is looking.
    void step();
    [[nodiscard]] const Epoch& epoch() const { return epoch_; }

    // Prints the epoch's row and calls back. Returns whether training goes on.
    bool end_epoch();

    std::shared_ptr<mf::mf_model> finish();

private:
    Fit(const mf::mf_parameter& parameter, const mf::mf_problem& validation);

    std::optional<Request> own_request_;  // for a caller of mf.h
    Request& request_;
    ThreadPool pool_;
    EpochTable table_;
    std::span<Rating> validation_;
    std::span<Rating> lent_training_;  // empty unless the caller wants its ratings back
    std::unique_ptr<Dataset> dataset_;
    std::unique_ptr<Trainer> trainer_;
    Epoch epoch_;
};

}  // namespace dpmf
