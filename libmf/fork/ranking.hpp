// LibMF's ranking metrics, on every core.
#pragma once

#include "mf.h"

namespace dpmf {

struct Ranking {
    double mpr;  // the share of a row's other columns that a positive fails to beat, averaged over positives
    double auc;  // the share that it beats, averaged within each row and then over rows
};

// A positive is a pair with a rating above 0, and counts once however often it is listed. A tie is a loss.
// Both figures are NaN where no row has both a positive and another column.
Ranking measure_ranking(const mf::mf_problem& problem, const mf::mf_model& model, bool by_column);

}  // namespace dpmf
