// What a caller asks of a fit beyond LibMF's parameters, and what it gets back. It rides through LibMF's
// functions as a pointer in mf_parameter.
#pragma once

#include <functional>
#include <span>
#include <string>

#include "io/rating_spool.hpp"
#include "mf.h"
#include "training/trainer.hpp"

namespace dpmf {

struct Request {
    Options options;
    const ModelView* initial = nullptr;
    bool prints_table = false;
    bool prints_timing = false;
    bool wants_ratings_back = false;                       // those that training has worked in
    std::function<bool(const Epoch&, Trainer&)> on_epoch;  // true ends training

    Summary summary;
    bool ratings_were_constant = false;

    const RatingSpool* spool = nullptr;  // set by train() for the length of the call
};

// Both go through LibMF's entry points. The ratings in memory are scratch: training scrambles them.
PlainModel train(Request& request, const RatingList& training, const RatingList& validation);
PlainModel train(Request& request, const RatingSpool& training, const std::string& validation_path);

// The request that a caller of mf.h has made. Throws for a parameter that is out of range.
Request request_of(const mf::mf_parameter& parameter, double prune_rate = 0);

mf::mf_problem problem_of(const RatingList& list);
std::span<Rating> ratings_of(const mf::mf_problem& problem);

// These two move the factors.
mf::mf_model* to_libmf(PlainModel model);
PlainModel from_libmf(mf::mf_model* model);

inline mf::mf_model libmf_view(const ModelView& model) {
    return {model.loss, model.users, model.items, model.factors, model.mean, model.P, model.Q};
}

}  // namespace dpmf
