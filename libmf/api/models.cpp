// The C API: trained models and their files.
#include "api/handles.hpp"
#include "fork/request.hpp"

using dpmf::require_pointers;
using dpmf::status_of;

dpmf_status dpmf_model_load(const char* path, dpmf_model** model) {
    return status_of([&] {
        require_pointers(path, model);
        *model = new dpmf_model{dpmf::read_model(path, dpmf::usable_cores())};
    });
}

dpmf_factors dpmf_model_factors(const dpmf_model* model) {
    const dpmf::ModelView view = model->plain.view();
    return {view.loss, view.users, view.items, view.factors, view.mean, view.P, view.Q};
}

dpmf_summary dpmf_model_summary(const dpmf_model* model) {
    const dpmf::Summary& summary = model->summary;
    const dpmf::Thresholds& thresholds = summary.thresholds;
    return {.scale = summary.scale,
            .prepare_seconds = summary.prepare_seconds,
            .init_seconds = summary.init_seconds,
            .train_seconds = summary.train_seconds,
            .finish_seconds = summary.finish_seconds,
            .factors = static_cast<int32_t>(thresholds.order.size()),
            .threshold_p = thresholds.users,
            .threshold_q = thresholds.items,
            .joint_sparsity = thresholds.joint_sparsity.data(),
            .order = thresholds.order.data()};
}

dpmf_variances dpmf_model_variances(const dpmf_model* model) {
    const dpmf::Variances& variances = model->summary.variances;
    if (variances.users.empty()) return {};
    return {variances.noise, variances.users.data(), variances.items.data()};
}

void dpmf_model_free(dpmf_model* model) { delete model; }

dpmf_status dpmf_save(const dpmf_factors* factors, const char* path) {
    return status_of([&] { dpmf::save_model(dpmf::checked_view(factors), path); });
}

dpmf_status dpmf_check_replacement(const char* path) {
    return status_of([&] {
        require_pointers(path);
        dpmf::check_replacement(path);
    });
}

dpmf_status dpmf_predict(const dpmf_factors* factors, const int32_t* users, const int32_t* items,
                         int64_t count, float* scores) {
    return status_of([&] {
        const mf::mf_model model = dpmf::libmf_view(dpmf::checked_view(factors));
        if (count > 0) require_pointers(users, items, scores);
        for (int64_t index = 0; index < count; ++index)
            scores[index] = mf::mf_predict(&model, users[index], items[index]);
    });
}
