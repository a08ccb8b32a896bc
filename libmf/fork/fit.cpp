#include "fork/fit.hpp"

#include <cmath>

#include "kernels/dispatch.hpp"
#include "support/errors.hpp"
#include "support/numbers.hpp"
#include "training/measure.hpp"

namespace dpmf {

Fit::Fit(const mf::mf_parameter& parameter, const mf::mf_problem& training, const mf::mf_problem& validation)
    : Fit(parameter, &training, "", validation) {}

Fit::Fit(const mf::mf_parameter& parameter, const std::string& path, mf::mf_problem& training,
         const mf::mf_problem& validation)
    : Fit(parameter, nullptr, path, validation) {
    training = {spool_->shape().users, spool_->shape().items, spool_->shape().count, nullptr};
}

Fit::Fit(const mf::mf_parameter& parameter, const mf::mf_problem* training, const std::string& path,
         const mf::mf_problem& validation)
    : request_(parameter.request != nullptr ? *parameter.request
                                            : own_request_.emplace(request_of(parameter))),
      options_(request_.options),
      own_spool_(training == nullptr && own_request_
                     ? std::make_unique<RatingSpool>(path, options_.thread_count())
                     : nullptr),
      spool_(training == nullptr && !own_request_ ? request_.spool : own_spool_.get()),
      training_(training != nullptr ? ratings_of(*training) : std::span<Rating>()),
      validation_(ratings_of(validation)),
      must_restore_(training != nullptr && own_request_ && !parameter.copy_data),
      survey_(take_survey(training)),
      grid_(count_rows(Role::kUsers, survey_.user_counts, options_.loss),
            count_rows(Role::kItems, survey_.item_counts, options_.loss), survey_.count(), options_),
      parameters_{Side(Role::kUsers, survey_.user_counts, grid_.user_bins(), options_),
                  Side(Role::kItems, survey_.item_counts, grid_.item_bins(), options_)},
      pool_(options_.thread_count()),
      table_(request_.prints_table, request_.prints_timing || options_.prunes()) {
    survey_.user_counts = std::vector<uint32_t>();
    survey_.item_counts = std::vector<uint32_t>();
    request_.ratings_were_constant = survey_.is_constant();
}

Fit::~Fit() {
    if (!must_restore_ || !gridded_) return;
    restore(training_);
    restore(validation_);
}

Survey Fit::take_survey(const mf::mf_problem* training) const {
    const Shape shape =
        training != nullptr ? Shape{training->m, training->n, training->nnz} : spool_->shape();
    require(shape.count > 0, "there are no ratings to train on");
    require(validation_.data() != training_.data() || validation_.empty(),
            "the training and validation problems share their ratings: set copy_data");
    check_ratings(validation_, options_.loss, "validation");
    require(shape.users >= 0 && shape.users <= kMaxId + 1 && shape.items >= 0 && shape.items <= kMaxId + 1,
            "m and n must be from 0 to 268435456");
    // A bad id is the likelier cause of a huge shape, and has the better message.
    if (shape.users > kMaxId || shape.items > kMaxId) check_ratings(training_, options_.loss, "training");
    require_model_memory(shape.users, shape.items, options_);

    Survey survey(shape.users, shape.items);
    survey.add(training_, options_.loss);
    if (spool_ != nullptr)
        spool_->for_each_chunk([&](std::span<Rating> chunk) { survey.add(chunk, options_.loss); });
    return survey;
}

void Fit::make_grid(float scale) {
    parameters_.scale = scale;
    gridded_ = true;
    blocks_ = spool_ != nullptr ? grid_on_disk(
                                      *spool_, [&](std::span<Rating> chunk) { to_rows(chunk); }, grid_, pool_)
                                : grid_in_memory(training_, grid_, pool_);
    request_.summary = {};
    request_.summary.scale = scale;
    request_.summary.prepare_seconds = stopwatch_.lap();
}

void Fit::start(const mf::mf_parameter& scaled) {
    parameters_.users.l1 = scaled.lambda_p1;
    parameters_.users.l2 = scaled.lambda_p2;
    parameters_.items.l1 = scaled.lambda_q1;
    parameters_.items.l2 = scaled.lambda_q2;
    const bool one_class = options_.loss == Loss::kOneClass;
    parameters_.mean = one_class ? 0 : static_cast<float>(survey_.mean() / parameters_.scale);
    parameters_.offset = options_.has_biases() && options_.is_regression() ? parameters_.mean : 0;

    const Kernels& kernels = select_kernels(options_.simd);
    initialise(parameters_, options_, request_.initial, kernels, pool_);
    workspace_ = std::make_unique<Workspace>(
        Workspace{options_, kernels, pool_, grid_, *blocks_, parameters_, survey_.count()});
    request_.thresholds.reset();
    solver_ =
        one_class ? make_one_class_solver(*workspace_) : make_sgd_solver(*workspace_, request_.thresholds);
    request_.summary.init_seconds = stopwatch_.lap();
}

void Fit::run_epoch(int epoch, bool slow_only) {
    table_.print();
    stopwatch_.lap();
    totals_ = solver_->run_epoch(epoch, slow_only);
    table_.epoch.index = epoch;
    table_.epoch.seconds = stopwatch_.lap();
    table_.epoch.mean_factors = static_cast<double>(totals_.factors) / static_cast<double>(survey_.count());
    request_.summary.train_seconds += table_.epoch.seconds;
    if (!std::isfinite(totals_.loss)) diverge("the loss is not finite");
}

double Fit::penalty() const {
    solver_->measure_rows();
    return regularisation(*workspace_);
}

double Fit::validation_error() const { return sum_errors(settled(), validation_); }

bool Fit::end_epoch() {
    table_.print();
    return !request_.on_epoch || !request_.on_epoch(table_.epoch, *this);
}

std::shared_ptr<mf::mf_model> Fit::finish() {
    // Adagrad can damp a blow-up before it overflows, and the model is no better for that.
    constexpr double kWorstRatio = 100;
    const double loss_of_zero = 1 + (survey_.mean_square() / parameters_.scale / parameters_.scale);
    if (options_.loss != Loss::kOneClass &&
        totals_.loss > kWorstRatio * loss_of_zero * static_cast<double>(survey_.count())) {
        diverge("the loss is far above that of predicting 0");
    }
    stopwatch_.lap();
    solver_->settle();
    solver_.reset();
    std::shared_ptr<mf::mf_model> model(to_libmf(take_plain_model(parameters_, options_, pool_)),
                                        [](mf::mf_model* owned) { mf::mf_destroy_model(&owned); });
    request_.summary.finish_seconds = stopwatch_.lap();
    return model;
}

PlainModel Fit::snapshot() { return copy_plain_model(settled().parameters, options_, pool_); }

void Fit::trace(const std::function<void(const Rating&, int32_t)>& visit) {
    const std::vector<int32_t> users = parameters_.users.id_of_row();
    const std::vector<int32_t> items = parameters_.items.id_of_row();
    const std::vector<int32_t>& ranked = options_.loss == Loss::kColumnBpr ? users : items;
    std::vector<int32_t> negatives;
    const auto visit_row = [&](const Rating& rating, int32_t negative) {
        visit({users[rating.user], items[rating.item & kMaxId], rating.value * parameters_.scale}, negative);
    };
    const Schedule schedule = workspace_->schedule(table_.epoch.index);
    for (const Job& job : schedule.jobs()) {
        const std::span<const Rating> ratings = blocks_->get(job.pairs, 0);
        if (options_.is_bpr()) draw_negatives(*workspace_, table_.epoch.index, job, ratings, negatives);
        for (size_t index = 0; index < ratings.size(); ++index) {
            visit_row(ratings[index], options_.is_bpr() ? ranked[negatives[index]] : -1);
        }
    }
    // A dropped pair changes nothing, so it may stand anywhere.
    for (int block = 0; block < grid_.block_count(); ++block) {
        for (const Rating& rating : blocks_->get(blocks_->dropped(block), 0)) visit_row(rating, -1);
    }
}

double Fit::parallelism() const {
    return workspace_->schedule(table_.epoch.index).parallelism(options_.is_bpr());
}

double Fit::sum_errors_of(std::span<Rating> ratings) const {
    check_ratings(ratings, options_.loss, "held-out");
    to_rows(ratings);
    const double unit = options_.loss == Loss::kSquared ? parameters_.scale : 1;
    return sum_errors(settled(), ratings) * parameters_.scale * unit;
}

const Workspace& Fit::settled() const {
    solver_->settle();
    return *workspace_;
}

// What LibMF does to the ratings in memory, bit for bit.
void Fit::to_rows(std::span<Rating> ratings) const {
    const auto to_row = [](int32_t id, const std::vector<int32_t>& rows) {
        return id < std::ssize(rows) ? rows[id] : id;
    };
    const float unit = 1 / parameters_.scale;
    for (Rating& rating : ratings) {
        rating = {to_row(rating.user, user_rows()), to_row(rating.item, item_rows()), rating.value * unit};
    }
}

// A caller that lent its ratings gets them back, even after an error. As in LibMF, their order is new.
void Fit::restore(std::span<Rating> ratings) const {
    const auto inverse = [](const std::vector<int32_t>& rows) {
        std::vector<int32_t> ids(rows.size());
        for (size_t id = 0; id < rows.size(); ++id) ids[rows[id]] = static_cast<int32_t>(id);
        return ids;
    };
    const std::vector<int32_t> users = inverse(user_rows());
    const std::vector<int32_t> items = inverse(item_rows());
    const auto to_id = [](int32_t row, const std::vector<int32_t>& ids) {
        return row < std::ssize(ids) ? ids[row] : row;
    };
    const float unit = 1 / parameters_.scale;
    for (Rating& rating : ratings) {
        rating = {to_id(rating.user, users), to_id(rating.item & kMaxId, items), rating.value / unit};
    }
}

void Fit::diverge(const char* symptom) const {
    std::string cure = "Lower the learning rate (-r) from " + to_text(options_.step_size());
    if (std::max(parameters_.users.l2, parameters_.items.l2) > 10)
        cure += ", or -l2, which is huge beside these ratings";
    if (options_.loss == Loss::kOneClass) cure = "Raise the regularisation (-l2)";
    throw DivergenceError("training diverged in epoch " + to_text(table_.epoch.index + 1) + " of " +
                          to_text(options_.epochs) + ": " + symptom + ". " + cure);
}

}  // namespace dpmf
