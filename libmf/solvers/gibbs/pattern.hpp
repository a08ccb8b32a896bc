// Features that every row has: how many ratings, and of what. They give what SVD++ gives, at no cost in a
// sweep's rows.
#pragma once

#include "solvers/gibbs/chain.hpp"
#include "solvers/gibbs/tall.hpp"

namespace dpmf {

inline constexpr int kConstantColumn = 0;
inline constexpr int kCountColumn = 1;
inline constexpr int kFirstPatternColumn = 2;

// A row has 1, its standardised log count, and its place in the leading singular directions of the pattern of
// ratings. Those are centred, and their mean squared norm is 1.
struct PatternFeatures {
    Matrix values;
    int columns;
};

PatternFeatures pattern_features(const RatedRows& own, const RatedRows& other, const Options& options,
                                 const Engine& engine);

}  // namespace dpmf
