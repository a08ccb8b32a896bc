// N-fold cross-validation that holds out every rating once. LibMF's hides whole blocks, and misses some.
#pragma once

#include <string>

#include "fork/request.hpp"

namespace dpmf {

// Returns the mean of the folds' errors, and prints LibMF's table if the request asks for one.
double cross_validate(const Request& request, int folds, std::span<const Rating> ratings);
double cross_validate(const Request& request, int folds, const RatingSpool& ratings);

}  // namespace dpmf
