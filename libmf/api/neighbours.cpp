// The C API: sparse matrices, and the neighbours that are found from them.
#include "serving/neighbours.hpp"

#include <cmath>

#include "api/handles.hpp"

using dpmf::require;
using dpmf::require_pointers;
using dpmf::status_of;

namespace {

bool are_below(std::span<const int32_t> numbers, int32_t end) {
    return std::all_of(numbers.begin(), numbers.end(), [&](int32_t at) { return 0 <= at && at < end; });
}

const float* checked_values(const float* values, int64_t count) {
    if (count > 0) require_pointers(values);
    require(
        std::all_of(values, values + count, [](float value) { return value >= 0 && std::isfinite(value); }),
        "a weight is negative or not finite");
    return values;
}

dpmf::NeighbourRequest checked_neighbours(const dpmf_options* options, const dpmf_neighbours* given,
                                          const dpmf_sparse* links) {
    require_pointers(options, given, links);
    require_pointers(given->sources);
    const size_t count = dpmf::length_of(given->count, given->asked, given->selves, given->lengths,
                                         given->columns, given->values);
    require(are_below({given->asked, count}, given->sources->rows.count), "a row lies outside its matrix");
    require(given->width == links->rows.width, "the neighbours need a scale for each column");
    if (given->width > 0) require_pointers(given->column_scales);
    require(given->most_sources > 0 && given->size > 0 && given->size_per_source > 0,
            "the limits of a row must be above 0");
    return {given->sources->rows,   {given->asked, count},
            given->selves,          given->column_scales,
            given->most_sources,    given->size,
            given->size_per_source, count > 1 ? options->options.thread_count() : 1};
}

}  // namespace

dpmf_status dpmf_sparse_create(const int64_t* starts, int32_t rows, const int32_t* columns,
                               const float* values, int64_t count, int32_t width, dpmf_sparse** matrix) {
    return status_of([&] {
        require_pointers(starts, matrix);
        require(rows >= 0 && width >= 0 && starts[0] == 0 && starts[rows] == count &&
                    std::is_sorted(starts, starts + rows + 1),
                "the rows of a sparse matrix must share out its entries");
        require(are_below({columns, dpmf::length_of(count, columns)}, width),
                "a column lies outside its matrix");
        *matrix = new dpmf_sparse{
            {starts, columns, values == nullptr ? nullptr : checked_values(values, count), rows, width}};
    });
}

void dpmf_sparse_free(dpmf_sparse* matrix) { delete matrix; }

dpmf_status dpmf_shared_neighbours(const dpmf_options* options, const dpmf_neighbours* neighbours,
                                   const dpmf_sparse* links, const float* scales, int32_t most_links) {
    return status_of([&] {
        const dpmf::NeighbourRequest request = checked_neighbours(options, neighbours, links);
        require(request.sources.width == links->rows.count && most_links > 0, "each source needs its links");
        if (links->rows.count > 0) require_pointers(scales);
        dpmf::find_neighbours(request, dpmf::SharedLinks{links->rows, scales, most_links},
                              {neighbours->lengths, neighbours->columns, neighbours->values});
    });
}

dpmf_status dpmf_window_neighbours(const dpmf_options* options, const dpmf_neighbours* neighbours,
                                   const int32_t* users, const dpmf_sparse* items, const float* weights,
                                   int32_t reach) {
    return status_of([&] {
        const dpmf::NeighbourRequest request = checked_neighbours(options, neighbours, items);
        const dpmf::SparseRows& log = items->rows;
        require(request.sources.width == log.starts[log.count] && reach >= 0, "each source needs its window");
        const int64_t window = (2 * int64_t{reach}) + 1;
        const dpmf::Windows windows{{users, dpmf::length_of(request.sources.width, users)},
                                    log.columns,
                                    log.width,
                                    {checked_values(weights, window), static_cast<size_t>(window)}};
        dpmf::find_neighbours(request, windows,
                              {neighbours->lengths, neighbours->columns, neighbours->values});
    });
}
