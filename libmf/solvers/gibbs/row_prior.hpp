// The prior of one side's rows, which is itself drawn in every sweep, as in Macau (Simm et al., 2015):
//
//     row            ~ N(its features x coefficients, precision^-1)
//     a coefficient  ~ N(0, (its group's ridge x precision)^-1)
//     precision      ~ Wishart, and each ridge ~ gamma
#pragma once

#include <vector>

#include "data/row_features.hpp"
#include "solvers/gibbs/pattern.hpp"
#include "support/random.hpp"

namespace dpmf {

class RowPrior {
public:
    // `given` must outlive this. A row has `width` numbers.
    RowPrior(PatternFeatures pattern, const RowFeatures& given, int width, const Engine& engine);

    // Draws every part given the rows, and sets `centres` to their prior means.
    void draw(const Matrix& rows, Matrix& centres, Random random);

    // Follows the rows as they are multiplied by this, which may have fewer columns.
    void change_basis(const Small& basis);

    [[nodiscard]] const Small& precision() const { return precision_; }

private:
    [[nodiscard]] int width() const { return static_cast<int>(precision_.rows()); }
    void draw_pattern_coefficients(Matrix& residuals, Random& random);
    void draw_given_coefficients(Matrix& residuals, Random& random);
    void draw_precision(const Matrix& residuals, Random& random);
    void draw_ridges(Random& random);
    void subtract_feature(Matrix& residuals, size_t column, const float* coefficient) const;

    Engine engine_;
    Matrix pattern_;
    Small pattern_gram_;
    const RowFeatures& given_;
    Small coefficients_;  // a row for each column of the pattern, and then for each given one
    std::vector<int> group_of_;
    std::vector<double> ridges_;
    Small precision_;
};

}  // namespace dpmf
