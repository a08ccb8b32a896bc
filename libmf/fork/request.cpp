#include "fork/request.hpp"

#include <utility>

#include "fork/parameter.hpp"
#include "support/errors.hpp"
#include "support/numbers.hpp"

namespace dpmf {
namespace {

static_assert(sizeof(Rating) == sizeof(mf::mf_node));

mf::mf_parameter carrying(Request& request) {
    request.options.validate();
    mf::mf_parameter parameter = parameter_of(request.options);
    parameter.request = &request;
    return parameter;
}

}  // namespace

PlainModel train(Request& request, const RatingList& training, const RatingList& validation) {
    const mf::mf_problem training_problem = problem_of(training);
    const mf::mf_problem validation_problem = problem_of(validation);
    return from_libmf(
        mf::mf_train_with_validation(&training_problem, &validation_problem, carrying(request)));
}

PlainModel train(Request& request, const RatingSpool& training, const std::string& validation_path) {
    request.spool = &training;
    return from_libmf(mf::mf_train_with_validation_on_disk("", validation_path.c_str(), carrying(request)));
}

Request request_of(const mf::mf_parameter& parameter, double prune_rate) {
    Request request;
    request.prints_table = !parameter.quiet;
    request.wants_ratings_back = !parameter.copy_data;
    Options& options = request.options;
    options.set("loss", to_text(parameter.fun));
    options.set("factors", to_text(parameter.k));
    options.set("threads", to_text(parameter.nr_threads));
    options.set("bins", to_text(parameter.nr_bins));
    options.set("epochs", to_text(parameter.nr_iters));
    options.set("l1", to_text(parameter.lambda_p1) + "," + to_text(parameter.lambda_q1));
    options.set("l2", to_text(parameter.lambda_p2) + "," + to_text(parameter.lambda_q2));
    options.set("prune_rate", to_text(prune_rate));
    options.nmf = parameter.do_nmf;
    // Every field of a struct has a value, so one that the loss does not use is no mistake here.
    if (options.loss == Loss::kOneClass) {
        options.set("unobserved_weight", to_text(parameter.alpha));
        options.set("unobserved_target", to_text(parameter.c));
    } else {
        options.set("learning_rate", to_text(parameter.eta));
    }
    options.validate();
    return request;
}

mf::mf_problem problem_of(const RatingList& list) {
    const Shape& shape = list.shape();
    return {shape.users, shape.items, shape.count, reinterpret_cast<mf::mf_node*>(list.ratings().data())};
}

std::span<Rating> ratings_of(const mf::mf_problem& problem) {
    require(problem.nnz == 0 || (problem.nnz > 0 && problem.R != nullptr),
            "the problem's nnz or R is invalid");
    return {reinterpret_cast<Rating*>(problem.R), static_cast<size_t>(problem.nnz)};
}

mf::mf_model* to_libmf(PlainModel model) {
    auto* result = new mf::mf_model(libmf_view(model.view()));
    result->P = model.p.release();
    result->Q = model.q.release();
    return result;
}

PlainModel from_libmf(mf::mf_model* model) {
    PlainModel result{model->fun,
                      model->m,
                      model->n,
                      model->k,
                      model->b,
                      Floats(std::exchange(model->P, nullptr)),
                      Floats(std::exchange(model->Q, nullptr))};
    mf::mf_destroy_model(&model);
    return result;
}

}  // namespace dpmf
