// What the handles of dpmf.h hold, and the conversions that the C API's files share.
#pragma once

#include <functional>

#include "api/dpmf.h"
#include "fork/last_error.hpp"
#include "io/model_file.hpp"
#include "support/errors.hpp"
#include "training/trainer.hpp"

struct dpmf_options {
    dpmf::Options options;
};

struct dpmf_model {
    dpmf::PlainModel plain;
    dpmf::Summary summary{};
};

namespace dpmf {

inline dpmf_status status_of(const std::function<void()>& action) {
    return static_cast<dpmf_status>(attempt(action));
}

inline ModelView checked_view(const dpmf_factors* factors) {
    require_pointers(factors);
    const ModelView view{factors->loss, factors->users, factors->items, factors->factors,
                         factors->mean, factors->P,     factors->Q};
    check_model(view);
    return view;
}

}  // namespace dpmf
