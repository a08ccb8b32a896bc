// The C API of dpmf.h.
#include <algorithm>
#include <array>
#include <memory>

#include "api/status.hpp"
#include "fork/fit.hpp"
#include "io/model_file.hpp"
#include "kernels/dispatch.hpp"
#include "support/errors.hpp"

using dpmf::require;
using dpmf::status_of;

struct dpmf_options {
    dpmf::Options options;
};

struct dpmf_model {
    dpmf::PlainModel plain;
    dpmf_summary summary{};
    dpmf::Thresholds thresholds{};
};

struct dpmf_progress {
    dpmf::Fit* fit;
};

namespace {

template <class... Pointer>
void require_pointers(const Pointer*... pointers) {
    require(((pointers != nullptr) && ...), "a required argument is NULL");
}

void check_factors(const dpmf_factors* factors) {
    require_pointers(factors);
    dpmf::check_model_shape(*factors);
    if (factors->users > 0) require_pointers(factors->P);
    if (factors->items > 0) require_pointers(factors->Q);
}

dpmf::RatingList gather(const dpmf_ratings* columns) {
    dpmf::RatingList list;
    if (columns == nullptr || columns->count == 0) return list;
    require(columns->count > 0, "the count of ratings is negative");
    require_pointers(columns->users, columns->items, columns->values);
    list.reserve(columns->count);
    std::array<dpmf::Rating, 1024> chunk{};
    for (int64_t first = 0; first < columns->count; first += std::ssize(chunk)) {
        const int64_t size = std::min<int64_t>(std::ssize(chunk), columns->count - first);
        for (int64_t index = 0; index < size; ++index) {
            chunk[index] = {columns->users[first + index], columns->items[first + index],
                            columns->values[first + index]};
        }
        list.append(std::span(chunk).first(size));
    }
    return list;
}

template <class Element>
const Element* entry(const std::vector<Element>& list, int32_t index) {
    return index >= 0 && index < std::ssize(list) ? &list[index] : nullptr;
}

}  // namespace

const char* dpmf_version() { return DPMF_VERSION; }

const char* dpmf_simd_level(int32_t index) {
    const auto* kernels = entry(dpmf::usable_kernels(), index);
    return kernels != nullptr ? (*kernels)->name : nullptr;
}

const char* dpmf_option_name(int32_t index) {
    const auto* spec = entry(dpmf::option_table(), index);
    return spec != nullptr ? spec->name : nullptr;
}

const char* dpmf_option_default(int32_t index) {
    const auto* spec = entry(dpmf::option_table(), index);
    return spec != nullptr ? spec->default_value : nullptr;
}

dpmf_status dpmf_options_create(dpmf_options** options) {
    return status_of([&] {
        require_pointers(options);
        *options = new dpmf_options;
    });
}

dpmf_status dpmf_options_set(dpmf_options* options, const char* name, const char* value) {
    return status_of([&] {
        require_pointers(options, name, value);
        options->options.set(name, value);
    });
}

void dpmf_options_free(dpmf_options* options) { delete options; }

dpmf_status dpmf_train(const dpmf_options* options, const dpmf_ratings* training,
                       const dpmf_ratings* validation, const dpmf_factors* initial, dpmf_callback callback,
                       void* context, dpmf_model** model) {
    return status_of([&] {
        require_pointers(options, training, model);
        if (initial != nullptr) check_factors(initial);
        dpmf::Request request;
        request.options = options->options;
        request.initial = initial;
        if (callback != nullptr) {
            request.on_epoch = [&](const dpmf_epoch& epoch, dpmf::Fit& fit) {
                dpmf_progress progress{&fit};
                return callback(&epoch, &progress, context) != 0;
            };
        }
        dpmf::PlainModel plain = dpmf::train(request, gather(training), gather(validation));
        *model = new dpmf_model{std::move(plain), request.summary,
                                request.thresholds.value_or(dpmf::Thresholds())};
    });
}

dpmf_status dpmf_progress_snapshot(dpmf_progress* progress, dpmf_model** model) {
    return status_of([&] {
        require_pointers(progress, model);
        *model = new dpmf_model{progress->fit->snapshot()};
    });
}

dpmf_status dpmf_progress_trace(dpmf_progress* progress, int32_t* users, int32_t* items, float* values,
                                int32_t* negatives) {
    return status_of([&] {
        require_pointers(progress, users, items, values, negatives);
        progress->fit->trace([&](const dpmf::Rating& rating, int32_t negative) {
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
        *threads = progress->fit->parallelism();
    });
}

dpmf_status dpmf_model_load(const char* path, dpmf_model** model) {
    return status_of([&] {
        require_pointers(path, model);
        *model = new dpmf_model{dpmf::read_model(path, dpmf::usable_cores())};
    });
}

dpmf_factors dpmf_model_factors(const dpmf_model* model) { return model->plain.view(); }

dpmf_summary dpmf_model_summary(const dpmf_model* model) {
    dpmf_summary summary = model->summary;
    summary.factors = static_cast<int32_t>(model->thresholds.order.size());
    summary.threshold_p = model->thresholds.users;
    summary.threshold_q = model->thresholds.items;
    summary.joint_sparsity = model->thresholds.joint_sparsity.data();
    summary.order = model->thresholds.order.data();
    return summary;
}

void dpmf_model_free(dpmf_model* model) { delete model; }

dpmf_status dpmf_save(const dpmf_factors* factors, const char* path) {
    return status_of([&] {
        require_pointers(path);
        check_factors(factors);
        dpmf::OutputFile file(path);
        dpmf::write_model(*factors, file, dpmf::usable_cores());
    });
}

dpmf_status dpmf_predict(const dpmf_factors* factors, const int32_t* users, const int32_t* items,
                         int64_t count, float* scores) {
    return status_of([&] {
        check_factors(factors);
        if (count > 0) require_pointers(users, items, scores);
        const mf::mf_model model = dpmf::libmf_view(*factors);
        for (int64_t index = 0; index < count; ++index)
            scores[index] = mf::mf_predict(&model, users[index], items[index]);
    });
}

dpmf_status dpmf_threshold(double mean, double deviation, double rate, double* threshold) {
    return status_of([&] {
        require_pointers(threshold);
        *threshold = dpmf::threshold_for_rate(mean, deviation, rate);
    });
}
