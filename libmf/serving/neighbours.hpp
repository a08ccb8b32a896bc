// Builds rows of a matrix of neighbours, each pruned to its largest entries. One thread makes a whole row in
// a fixed order, so the number of threads changes no bit.
#pragma once

#include "serving/sparse_rows.hpp"

namespace dpmf {

struct NeighbourRequest {
    SparseRows sources;
    std::span<const int32_t> asked;  // rows of `sources`
    const int32_t* selves;           // for each of those, a column to leave out, or -1
    const float* column_scales;
    int32_t most_sources;     // a longer row is sampled evenly, and its sums are scaled up to match
    int32_t size;             // the most entries that a row keeps
    int32_t size_per_source;  // and the most for each of its sources
    int threads;
};

// The rows lie end to end, each from its largest entry down. Of equal ones, the lower column comes first.
struct NeighbourAnswer {
    int64_t* lengths;
    int32_t* columns;
    float* values;
};

// A source adds its row of `links`, times its scale. Of a longer row it adds a fixed run of `most_links`.
struct SharedLinks {
    SparseRows links;
    const float* scales;
    int32_t most_links;
};

// A source is a position in a log, and adds the items around it that are of the same user.
struct Windows {
    std::span<const int32_t> users;
    const int32_t* items;
    int32_t item_count;
    std::span<const float> weights;  // by position in the window, whose middle is the source
};

void find_neighbours(const NeighbourRequest& request, const SharedLinks& shared, NeighbourAnswer answer);
void find_neighbours(const NeighbourRequest& request, const Windows& windows, NeighbourAnswer answer);

}  // namespace dpmf
