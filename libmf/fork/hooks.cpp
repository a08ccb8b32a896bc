#include "fork/hooks.hpp"

#include <algorithm>
#include <iostream>

#include "fork/last_error.hpp"
#include "io/model_file.hpp"

namespace dpmf {

std::optional<Request> checked_request(const mf::mf_parameter& parameter, double prune_rate) {
    std::optional<Request> request;
    if (attempt([&] { request = request_of(parameter, prune_rate); }) != Status::kOk && !parameter.quiet)
        std::cerr << last_error_text() << '\n';
    return request;
}

bool check_parameter(const mf::mf_parameter& parameter) {
    return parameter.request != nullptr || checked_request(parameter, 0).has_value();
}

double cross_validate(const mf::mf_parameter& parameter, int folds, const mf::mf_problem& problem) {
    return cross_validate(request_of(parameter), folds, ratings_of(problem));
}

double cross_validate(const mf::mf_parameter& parameter, int folds, const std::string& path) {
    const Request request = request_of(parameter);
    return cross_validate(request, folds,
                          RatingSpool(path, parameter.nr_threads, feedback_of(request.options.loss)));
}

mf::mf_problem read_problem_for(int loss, const std::string& path) try {
    if (path.empty()) return {};
    const RatingList list = read_ratings(path, usable_cores(), feedback_of(static_cast<Loss>(loss)));
    const mf::mf_problem borrowed = problem_of(list);
    auto* nodes = new mf::mf_node[borrowed.nnz];  // callers release it with delete[]
    std::copy_n(borrowed.R, borrowed.nnz, nodes);
    return {borrowed.m, borrowed.n, borrowed.nnz, nodes};
} catch (const std::invalid_argument& error) {
    throw std::runtime_error(error.what());  // the type that programs written for LibMF catch here
}

}  // namespace dpmf

namespace mf {

// NOLINTNEXTLINE(performance-unnecessary-value-param): LibMF's signature
mf_problem read_problem(std::string path) { return dpmf::read_problem_for(P_L2_MFR, path); }

mf_int mf_save_model(const mf_model* model, const char* path) {
    const dpmf::ModelView view{model->fun, model->m, model->n, model->k, model->b, model->P, model->Q};
    return dpmf::attempt([&] { dpmf::save_model(view, path); }) == dpmf::Status::kOk ? 0 : 1;
}

mf_model* mf_load_model(const char* path) {
    mf_model* model = nullptr;
    dpmf::attempt([&] { model = dpmf::to_libmf(dpmf::read_model(path, dpmf::usable_cores())); });
    return model;
}

}  // namespace mf
