// LibMF's share of the options. It compiles against the stock mf.h as well as ours.
#pragma once

#include <string>  // the stock mf.h needs it first

#include "mf.h"
#include "options/options.hpp"

namespace dpmf {

inline mf::mf_parameter parameter_of(const Options& options) {
    mf::mf_parameter parameter = mf::mf_get_default_param();
    parameter.fun = static_cast<int>(options.loss);
    parameter.k = options.factors;
    parameter.nr_threads = options.thread_count();
    parameter.nr_bins = options.bins;
    parameter.nr_iters = options.epochs;
    parameter.lambda_p1 = options.l1.users;
    parameter.lambda_q1 = options.l1.items;
    parameter.lambda_p2 = options.l2.users;
    parameter.lambda_q2 = options.l2.items;
    parameter.eta = options.step_size();
    parameter.do_nmf = options.nmf;
    parameter.copy_data = false;
    return parameter;
}

}  // namespace dpmf
