// One rating, and the limits on what the library accepts.
#pragma once

#include <cstdint>

namespace dpmf {

// Laid out like LibMF's mf_node, so that its arrays are used in place.
struct [[gnu::may_alias]] Rating {
    int32_t user;
    int32_t item;
    float value;
};

// The bits above an id are borrowed during training: see kernels/kernels.hpp.
inline constexpr int kIdBits = 28;
inline constexpr int32_t kMaxId = (1 << kIdBits) - 1;
inline constexpr float kMaxRating = 1e18F;  // its square is still a float
inline constexpr int kMaxFactors = 16384;

}  // namespace dpmf
