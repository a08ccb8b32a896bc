// The posterior mean as an ordinary model, kept up as the chain runs, and each row's uncertainty around it.
//
// It averages conditional means, which vary less than draws. Later sweeps weigh more. That discounts the
// start as dropping it would, but a run is then the start of any longer one, and can stop anywhere.
#pragma once

#include "solvers/gibbs/alignment.hpp"

namespace dpmf {

void add_to_average(Chain& chain, const Alignment& alignment, int sweep, Parameters& average,
                    const Engine& engine);

// The second moment of (a partner's first columns, 1), over at most so many ratings. Each turn takes others.
Small partner_moments(const RatedRows& rated, Tall partners, size_t ratings, int turn, const Engine& engine);

}  // namespace dpmf
