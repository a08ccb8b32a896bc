// What the handles of dpmf.h hold, and the conversions that the C API's files share.
#pragma once

#include <functional>
#include <memory>

#include "api/dpmf.h"
#include "api/dpmf_cluster.h"
#include "api/dpmf_signals.h"
#include "fork/last_error.hpp"
#include "io/model_file.hpp"
#include "serving/sparse_rows.hpp"
#include "support/errors.hpp"
#include "training/trainer.hpp"

struct dpmf_options {
    dpmf::Options options;
};

struct dpmf_dataset {
    std::shared_ptr<const dpmf::Dataset> dataset;
};

struct dpmf_model {
    dpmf::PlainModel plain;
    dpmf::Summary summary{};
};

struct dpmf_sparse {
    dpmf::SparseRows rows;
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

// Checks a count of array elements, and that the arrays are there if it is not 0.
template <class... Element>
size_t length_of(int64_t count, const Element*... arrays) {
    require(count >= 0, "the count of ratings is negative");
    if (count > 0) require_pointers(arrays...);
    return static_cast<size_t>(count);
}

inline RatingColumns columns_of(const dpmf_ratings* ratings, const uint8_t* left_out = nullptr) {
    if (ratings == nullptr) return {};
    const size_t count = length_of(ratings->count, ratings->users, ratings->items, ratings->values);
    return {ratings->users, ratings->items, ratings->values, count, left_out};
}

inline PassArray pass_array(const dpmf_array& array) {
    return {array.data, static_cast<size_t>(array.rows), static_cast<size_t>(array.row_bytes)};
}

inline Role role_of(dpmf_side side) {
    require(side == DPMF_USERS || side == DPMF_ITEMS, "the side must be DPMF_USERS or DPMF_ITEMS");
    return side == DPMF_USERS ? Role::kUsers : Role::kItems;
}

}  // namespace dpmf
