// The metrics of mf-predict -e, through LibMF's functions. It compiles against the stock mf.h as well as
// ours.
#pragma once

#include <cstdio>
#include <stdexcept>
#include <string>

#include "mf.h"

namespace dpmf {

struct Metric {
    int number;
    const char* label;
    double (*measure)(mf::mf_problem*, mf::mf_model*);

    [[nodiscard]] bool ranks() const { return number >= mf::ROW_MPR; }

    [[nodiscard]] std::string line(double value) const {
        char text[512];
        std::snprintf(text, sizeof text, "%s = %.4f\n", label, value);
        return text;
    }
};

template <auto kMeasure, bool kByColumn>
double oriented(mf::mf_problem* problem, mf::mf_model* model) {
    return kMeasure(problem, model, kByColumn);
}

inline Metric find_metric(int number) {
    const Metric metrics[] = {
        {mf::RMSE, "RMSE", mf::calc_rmse},
        {mf::MAE, "MAE", mf::calc_mae},
        {mf::GKL, "GKL", mf::calc_gkl},
        {mf::LOGLOSS, "LOGLOSS", mf::calc_logloss},
        {mf::ACC, "ACCURACY", mf::calc_accuracy},
        {mf::ROW_MPR, "Row-wise MPR", oriented<mf::calc_mpr, false>},
        {mf::COL_MPR, "Column-wise MPR", oriented<mf::calc_mpr, true>},
        {mf::ROW_AUC, "Row-wise AUC", oriented<mf::calc_auc, false>},
        // As LibMF spells it, and scripts expect.
        {mf::COL_AUC, "Colmn-wise AUC", oriented<mf::calc_auc, true>},
    };
    for (const Metric& metric : metrics) {
        if (metric.number == number) return metric;
    }
    throw std::invalid_argument("-e must be one of 0, 1, 2, 5, 6, 10, 11, 12, 13, not " +
                                std::to_string(number));
}

}  // namespace dpmf
