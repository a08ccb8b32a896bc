// The C API: datasets, trainers, and a whole fit through patched LibMF.
#include <algorithm>
#include <memory>
#include <optional>

#include "api/handles.hpp"
#include "data/pair_order.hpp"
#include "data/text_codes.hpp"
#include "fork/request.hpp"
#include "solvers/sgd/schedule.hpp"
#include "solvers/sgd/sgd_solver.hpp"

using dpmf::columns_of;
using dpmf::length_of;
using dpmf::require;
using dpmf::require_pointers;
using dpmf::role_of;
using dpmf::status_of;

namespace {

dpmf::RatingList gather(const dpmf::RatingColumns& columns) {
    dpmf::RatingList list;
    list.reserve(columns.count);
    columns.for_each_chunk([&](std::span<const dpmf::Rating> chunk) { list.append(chunk); });
    return list;
}

dpmf_epoch to_c(const dpmf::Epoch& epoch) {
    return {epoch.index,       epoch.seconds,          epoch.mean_factors,
            epoch.train_error, epoch.validation_error, epoch.objective};
}

struct DatasetWithRatings {
    DatasetWithRatings(const dpmf::RatingColumns& columns, const dpmf::Options& options,
                       dpmf::ThreadPool& pool)
        : ratings(options.solves_whole_rows() ? dpmf::RatingList() : gather(columns)),
          dataset(options.solves_whole_rows()
                      ? dpmf::Dataset(columns, options, pool)
                      : dpmf::Dataset(ratings.ratings(), ratings.shape(), options, pool)) {}

    dpmf::RatingList ratings;
    dpmf::Dataset dataset;
};

}  // namespace

struct dpmf_trainer {
    dpmf_trainer(const dpmf_dataset& dataset, const dpmf::Options& options, const dpmf::ModelView* initial)
        : data(dataset),
          pool(options.thread_count()),
          trainer(*data.dataset, dpmf::Access::kShared, options, initial, pool) {}

    dpmf_dataset data;
    dpmf::ThreadPool pool;
    dpmf::Trainer trainer;
};

struct dpmf_progress {
    dpmf::Trainer& trainer;
    int epoch;
};

dpmf_status dpmf_dataset_create(const dpmf_options* options, const dpmf_ratings* ratings,
                                const uint8_t* left_out, dpmf_dataset** dataset) {
    return status_of([&] {
        require_pointers(options, ratings, dataset);
        // Past this, the copy is too large to reuse the caller's scratch columns.
        constexpr int64_t kLarge = 3'000'000;
        if (ratings->count > kLarge) dpmf::release_freed_memory();
        const dpmf::RatingColumns columns = columns_of(ratings, left_out);
        constexpr size_t kWorthThreads = 4096;  // fewer ratings are laid out sooner than a thread starts
        dpmf::ThreadPool pool(columns.count < kWorthThreads ? 1 : options->options.thread_count());
        const auto owner = std::make_shared<DatasetWithRatings>(columns, options->options, pool);
        *dataset = new dpmf_dataset{{owner, &owner->dataset}};
    });
}

void dpmf_dataset_free(dpmf_dataset* dataset) { delete dataset; }

dpmf_status dpmf_trainer_create(const dpmf_dataset* dataset, const dpmf_options* options,
                                const dpmf_factors* initial, dpmf_trainer** trainer) {
    return status_of([&] {
        require_pointers(dataset, options, trainer);
        std::optional<dpmf::ModelView> start;
        *trainer =
            new dpmf_trainer(*dataset, options->options,
                             initial != nullptr ? &start.emplace(dpmf::checked_view(initial)) : nullptr);
    });
}

dpmf_status dpmf_trainer_set_features(dpmf_trainer* trainer, dpmf_side side, const dpmf_features* features) {
    return status_of([&] {
        require_pointers(trainer, features);
        require(features->columns > 0, "features need at least one column");
        require_pointers(features->starts, features->groups);
        const std::span starts(features->starts, static_cast<size_t>(features->columns) + 1);
        if (starts.back() > 0) require_pointers(features->ids, features->values);
        trainer->trainer.set_features(role_of(side),
                                      {starts, features->ids, features->values, features->groups});
    });
}

dpmf_status dpmf_trainer_step(dpmf_trainer* trainer, dpmf_epoch* epoch) {
    return status_of([&] {
        require_pointers(trainer);
        trainer->trainer.prune();
        dpmf::Epoch figures = trainer->trainer.step();
        if (epoch == nullptr) return;
        figures.objective = trainer->trainer.objective();
        *epoch = to_c(figures);
    });
}

dpmf_status dpmf_trainer_error(dpmf_trainer* trainer, const dpmf_ratings* held_out, double* error) {
    return status_of([&] {
        require_pointers(trainer, held_out, error);
        const dpmf::RatingList list = gather(columns_of(held_out));
        require(!list.ratings().empty(), "there are no held-out ratings to score");
        dpmf::Trainer& run = trainer->trainer;
        run.prepare_held_out(list.ratings());
        *error = run.mean_error(run.sum_errors(list.ratings()), list.ratings().size());
    });
}

dpmf_status dpmf_trainer_predict(dpmf_trainer* trainer, const int32_t* users, const int32_t* items,
                                 int64_t count, float* scores) {
    return status_of([&] {
        require_pointers(trainer);
        trainer->trainer.predict(users, items, {scores, length_of(count, users, items, scores)});
    });
}

int32_t dpmf_trainer_width(const dpmf_trainer* trainer) {
    return trainer != nullptr ? dpmf::plain_width(trainer->trainer.workspace().options) : 0;
}

dpmf_status dpmf_trainer_rows(dpmf_trainer* trainer, dpmf_side side, const int32_t* ids, int64_t count,
                              float* rows) {
    return status_of([&] {
        require_pointers(trainer);
        trainer->trainer.copy_rows(role_of(side), {ids, length_of(count, ids, rows)}, rows);
    });
}

dpmf_status dpmf_trainer_snapshot(dpmf_trainer* trainer, dpmf_model** model) {
    return status_of([&] {
        require_pointers(trainer, model);
        *model = new dpmf_model{trainer->trainer.snapshot(), trainer->trainer.summary()};
    });
}

dpmf_status dpmf_trainer_finish(dpmf_trainer* trainer, dpmf_model** model) {
    return status_of([&] {
        require_pointers(trainer, model);
        *model = new dpmf_model{trainer->trainer.finish(), trainer->trainer.summary()};
    });
}

void dpmf_trainer_free(dpmf_trainer* trainer) { delete trainer; }

dpmf_status dpmf_train(const dpmf_options* options, const dpmf_ratings* training,
                       const dpmf_ratings* validation, const dpmf_factors* initial, dpmf_callback callback,
                       void* context, dpmf_model** model) {
    return status_of([&] {
        require_pointers(options, training, model);
        std::optional<dpmf::ModelView> start;
        dpmf::Request request;
        request.options = options->options;
        if (initial != nullptr) request.initial = &start.emplace(dpmf::checked_view(initial));
        if (callback != nullptr) {
            request.on_epoch = [&](const dpmf::Epoch& epoch, dpmf::Trainer& trainer) {
                const dpmf_epoch figures = to_c(epoch);
                dpmf_progress progress{trainer, epoch.index};
                return callback(&figures, &progress, context) != 0;
            };
        }
        *model =
            new dpmf_model{dpmf::train(request, gather(columns_of(training)), gather(columns_of(validation))),
                           request.summary};
    });
}

dpmf_status dpmf_progress_snapshot(dpmf_progress* progress, dpmf_model** model) {
    return status_of([&] {
        require_pointers(progress, model);
        *model = new dpmf_model{progress->trainer.snapshot()};
    });
}

dpmf_status dpmf_progress_trace(dpmf_progress* progress, int32_t* users, int32_t* items, float* values,
                                int32_t* negatives) {
    return status_of([&] {
        require_pointers(progress, users, items, values, negatives);
        dpmf::trace_updates(progress->trainer.workspace(), progress->epoch,
                            [&](const dpmf::Rating& rating, int32_t negative) {
                                *users++ = rating.user;
                                *items++ = rating.item;
                                *values++ = rating.value;
                                *negatives++ = negative;
                            });
    });
}

dpmf_status dpmf_progress_parallelism(dpmf_progress* progress, double* threads) {
    return status_of([&] {
        require_pointers(progress, threads);
        const dpmf::Workspace& workspace = progress->trainer.workspace();
        *threads = dpmf::Schedule(workspace, progress->epoch).parallelism(workspace.options.is_bpr());
    });
}

dpmf_status dpmf_order_pairs(const int32_t* users, const int32_t* items, int64_t count, uint32_t* order) {
    return status_of([&] {
        const size_t length = length_of(count, users, items, order);
        dpmf::order_pairs({users, length}, {items, length}, {order, length});
    });
}

dpmf_status dpmf_number_texts(const char* bytes, int64_t size, const int64_t* offsets, int64_t count,
                              int32_t* codes, int32_t* firsts, int64_t* distinct) {
    return status_of([&] {
        require_pointers(offsets, distinct);
        const size_t length = length_of(count, codes, firsts);
        *distinct = static_cast<int64_t>(dpmf::number_texts(
            {bytes, length_of(size, bytes)}, {offsets, length + 1}, {codes, length}, {firsts, length}));
    });
}

dpmf_status dpmf_threshold(double mean, double deviation, double rate, double* threshold) {
    return status_of([&] {
        require_pointers(threshold);
        *threshold = dpmf::threshold_for_rate(mean, deviation, rate);
    });
}
