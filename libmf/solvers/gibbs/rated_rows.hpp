// One side's ratings, row by row, and all that the sampler asks of them. They may be in other processes.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "solvers/gibbs/passes.hpp"
#include "solvers/solver.hpp"

namespace dpmf {

class RatedRows {
public:
    RatedRows(const Side& side, const Side& other, const Workspace& work);

    [[nodiscard]] size_t rows() const { return block_.rows; }
    [[nodiscard]] size_t total() const { return work_.rating_count; }
    [[nodiscard]] uint32_t count(size_t row) const {
        return block_.ratings.starts[row + 1] - block_.ratings.starts[row];
    }

    // Half a sweep: every row is drawn from its conditional, given the other side and its prior. `means` goes
    // in as the prior means, and comes out as the conditional ones.
    void draw(const DrawTerms& terms, const Matrix& fixed, const Matrix& prior_precision, Matrix& means,
              Matrix& draws) const;

    [[nodiscard]] double sum_squared_errors(const GibbsStep& step, const Matrix& fixed,
                                            const Matrix& draws) const;

    // Of each row's ratings, once the offset and their partners' biases are taken out.
    [[nodiscard]] std::vector<Residuals> residuals(float offset, std::span<const float> partner_biases) const;

    // Sets each row of `sums` to the sum of its partners' rows.
    void sum_partners(const Matrix& partners, Matrix& sums) const;

    // A stretch of one endless sample of the ratings. Valid until the next call.
    [[nodiscard]] std::span<const int32_t> sampled_partners(size_t first, size_t count) const;

private:
    void run(PassKind kind, std::vector<PassArray> own, std::vector<PassArray> shared) const;

    const Workspace& work_;
    Role role_;
    RowBlock block_;
    mutable std::vector<int32_t> sample_;
};

}  // namespace dpmf
