#include "fork/fit.hpp"

#include <vector>

#include "support/errors.hpp"

namespace dpmf {

Fit::Fit(const mf::mf_parameter& parameter, const mf::mf_problem& validation)
    : request_(parameter.request != nullptr ? *parameter.request
                                            : own_request_.emplace(request_of(parameter))),
      pool_(request_.options.thread_count()),
      table_(request_.prints_table, request_.prints_timing || request_.options.prunes(),
             request_.options.is_coordinate_descent()),
      validation_(ratings_of(validation)) {
    check_ratings(validation_, request_.options.loss, "validation");
}

Fit::Fit(const mf::mf_parameter& parameter, const mf::mf_problem& training, const mf::mf_problem& validation)
    : Fit(parameter, validation) {
    const std::span<Rating> ratings = ratings_of(training);
    require(validation_.data() != ratings.data() || validation_.empty(),
            "the training and validation problems share their ratings: set copy_data");
    dataset_ = std::make_unique<Dataset>(ratings, Shape{training.m, training.n, training.nnz},
                                         request_.options, pool_);
    dataset_->to_rows(validation_);
    if (request_.wants_ratings_back) lent_training_ = ratings;
}

Fit::Fit(const mf::mf_parameter& parameter, const std::string& path, mf::mf_problem& training,
         const mf::mf_problem& validation)
    : Fit(parameter, validation) {
    std::optional<RatingSpool> own_spool;
    const RatingSpool& spool = own_request_
                                   ? own_spool.emplace(path, pool_.size(), feedback_of(request_.options.loss))
                                   : *request_.spool;
    dataset_ = std::make_unique<Dataset>(spool, request_.options, pool_);
    dataset_->to_rows(validation_);
    training = {spool.shape().users, spool.shape().items, spool.shape().count, nullptr};
}

// A caller that lent its ratings gets them back, even after an error. As in LibMF, their order is new.
Fit::~Fit() {
    if (lent_training_.empty()) return;
    dataset_->to_ids(lent_training_);
    dataset_->to_ids(validation_);
}

void Fit::start() {
    trainer_ =
        std::make_unique<Trainer>(*dataset_, Access::kExclusive, request_.options, request_.initial, pool_);
    if (table_.is_one_class()) table_.add_one_class_header(!validation_.empty());
    table_.print();
}

void Fit::step() {
    epoch_ = trainer_->step();
    if (!request_.prints_table && !request_.on_epoch) return;
    epoch_.objective = trainer_->objective();
    if (!validation_.empty())
        epoch_.validation_error = trainer_->mean_error(trainer_->sum_errors(validation_), validation_.size());
    if (!table_.is_one_class()) return;
    std::vector sets{trainer_->one_class_loss()};
    if (!validation_.empty()) sets.push_back(trainer_->one_class_loss(validation_));
    table_.add_one_class_row(epoch_, sets);
}

bool Fit::end_epoch() {
    table_.print();
    return !request_.on_epoch || !request_.on_epoch(epoch_, *trainer_);
}

std::shared_ptr<mf::mf_model> Fit::finish() {
    std::shared_ptr<mf::mf_model> model(to_libmf(trainer_->finish()),
                                        [](mf::mf_model* owned) { mf::mf_destroy_model(&owned); });
    request_.summary = trainer_->summary();
    request_.ratings_were_constant = dataset_->statistics().is_constant();
    return model;
}

}  // namespace dpmf
