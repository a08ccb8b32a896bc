// From the training layout to LibMF's: rows by id, in the ratings' units, with a pruned tail as zeros.
// Everything here throws DivergenceError for a factor that is not finite.
#pragma once

#include "solvers/parameters.hpp"
#include "support/plain_model.hpp"

namespace dpmf {

// One row at a time, at the plain width.
class RowConverter {
public:
    RowConverter(const Side& side, const Parameters& parameters, const Options& options);

    // `source` holds the row's factors, and may overlap `target`.
    void convert(size_t row, const float* source, float* target) const;

    // The plain model's row for any id. It is NaN for one that the model has no score for.
    void write_row_of_id(int32_t id, float* target) const;

private:
    const Side& side_;
    const Parameters& parameters_;
    const Options& options_;
    float unit_;
};

// A rating varies around its score by noise + users[u] + items[i]. An id with no row has NaN.
struct Variances {
    float noise = 0;
    std::vector<float> users;
    std::vector<float> items;
};

Variances variances_by_id(const Parameters& parameters);

PlainModel copy_plain_model(const Parameters& parameters, const Options& options, ThreadPool& pool);

// Converts in place, so that memory never holds the model twice. It leaves no factors.
PlainModel take_plain_model(Parameters& parameters, const Options& options, ThreadPool& pool);

}  // namespace dpmf
