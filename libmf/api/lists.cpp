// The C API: the best rows for each of many queries.
#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "api/handles.hpp"
#include "serving/top_n.hpp"

using dpmf::require;
using dpmf::require_pointers;
using dpmf::status_of;

struct dpmf_index {
    dpmf::RowIndex rows;
};

namespace {

dpmf::RowsView checked_matrix(const dpmf_matrix& matrix) {
    require(matrix.rows >= 0 && matrix.width > 0, "a matrix needs a column, and no negative count of rows");
    if (matrix.rows > 0) require_pointers(matrix.values);
    return {matrix.values, matrix.rows, matrix.width};
}

std::span<const int32_t> checked_rows(const int32_t* rows, int64_t count, int32_t end) {
    require(count >= 0, "a count of rows is negative");
    if (count > 0) require_pointers(rows);
    const std::span span(rows, static_cast<size_t>(count));
    require(std::all_of(span.begin(), span.end(), [&](int32_t row) { return 0 <= row && row < end; }),
            "a row number lies outside its matrix");
    return span;
}

dpmf::RowLists checked_lists(const dpmf_row_lists& lists, size_t queries, int32_t targets) {
    if (queries > 0) require_pointers(lists.begins, lists.ends);
    if (lists.count > 0) require_pointers(lists.rows);
    for (size_t query = 0; query < queries; ++query) {
        const int64_t begin = lists.begins[query];
        const int64_t end = lists.ends[query];
        require(0 <= begin && begin <= end && end <= lists.count, "a query's list lies outside its array");
        const bool is_repeat = query > 0 && begin == lists.begins[query - 1] && end == lists.ends[query - 1];
        if (!is_repeat) checked_rows(lists.rows + begin, end - begin, targets);
    }
    return {lists.rows, lists.begins, lists.ends};
}

dpmf::LikeChance checked_like(const dpmf_like_chance& given, dpmf::RowsView queries, dpmf::RowsView targets) {
    const dpmf::LikeChance like{checked_matrix(given.queries),
                                checked_matrix(given.targets),
                                given.boundary,
                                given.spread,
                                given.power,
                                given.query_variances,
                                given.target_variances};
    require((like.query_variances == nullptr) == (like.target_variances == nullptr),
            "the chance of a like needs variances for both the queries and the targets, or for neither");
    require(like.queries.count == queries.count && like.targets.count == targets.count &&
                like.queries.width == like.targets.width,
            "the chance of a like needs two matrices of one width, with a row for each query and target");
    require(std::isfinite(like.boundary) && std::isfinite(like.spread) && like.spread > 0 &&
                std::isfinite(like.power) && like.power >= 0,
            "the chance of a like needs a finite boundary, a spread above 0 and a power from 0");
    return like;
}

bool are_rising(std::span<const int32_t> rows) {
    return std::adjacent_find(rows.begin(), rows.end(), std::greater_equal()) == rows.end();
}

void add_patch(const dpmf_patch& given, dpmf::ListRequest& request) {
    const dpmf::RowsView targets = checked_matrix(given.targets);
    const auto rows = checked_rows(given.rows, targets.count, dpmf::kMostTargets);
    request.patch = {rows, targets, {}, given.variances};
    require(are_rising(rows) && targets.width == request.queries.width,
            "a patch needs rows in rising order, as wide as the queries");
    for (const int32_t row : rows) {
        require(row <= request.target_count, "a patch must leave no gap after the targets");
        request.target_count = std::max(request.target_count, row + 1);
    }
    if (!request.like || rows.empty()) return;
    const dpmf::RowsView like = request.patch.like_targets = checked_matrix(given.like_targets);
    require(like.count == targets.count && like.width == request.like->targets.width &&
                (given.variances == nullptr) == (request.like->target_variances == nullptr),
            "a patch needs all that the chance of a like has for a target");
}

dpmf::SparseTerm checked_term(const dpmf_sparse_term& given, dpmf::RowsView queries, int32_t targets) {
    require_pointers(given.sources);
    require(given.scale <= DPMF_ROOT_OF_SHARE && std::isfinite(given.weight),
            "a sparse term needs a known scale and a finite weight");
    dpmf::SparseTerm term{given.sources->rows,
                          {},
                          static_cast<dpmf::SparseTerm::Scale>(given.scale),
                          given.weight,
                          given.trust};
    if (given.links != nullptr) term.links = given.links->rows;
    require(term.sources.count == queries.count && (!term.links || term.links->count <= term.sources.width) &&
                term.links.value_or(term.sources).width <= targets,
            "a sparse term must lead from the queries to the targets");
    require(term.trust == nullptr || given.trust_count >= targets,
            "a sparse term needs a trust for each target");
    return term;
}

dpmf::ListRequest checked_request(const dpmf_request& given, const dpmf_blend* blend,
                                  dpmf::RowsView targets) {
    const dpmf::RowsView queries = checked_matrix(given.queries);
    require(queries.width == targets.width, "the queries and the targets differ in width");
    require(targets.count <= dpmf::kMostTargets, "a list can choose among 536,870,912 rows at most");
    require(given.n > 0, "n must be above 0");
    require(given.excluded_count >= 0, "the count of exclusions is negative");
    if (given.excluded_count > 0) require_pointers(given.excluded);
    const auto asked = checked_rows(given.asked, given.count, queries.count);
    dpmf::ListRequest request{queries, asked, static_cast<size_t>(given.n), {}, {}, {}, {}, targets.count};
    if (given.like != nullptr) request.like = checked_like(*given.like, queries, targets);
    if (blend != nullptr && blend->patch != nullptr) add_patch(*blend->patch, request);
    for (const dpmf_row_lists& lists : std::span(given.excluded, given.excluded_count))
        request.excluded.push_back(checked_lists(lists, request.asked.size(), request.target_count));
    if (blend == nullptr) return request;
    for (const dpmf_sparse_term& term : std::span(blend->terms, dpmf::length_of(blend->count, blend->terms)))
        request.terms.push_back(checked_term(term, queries, request.target_count));
    return request;
}

dpmf::ListAnswer checked_answer(const dpmf_lists& lists, const dpmf::ListRequest& request) {
    if (!request.asked.empty()) require_pointers(lists.lengths, lists.rows, lists.scores);
    return {lists.lengths, lists.rows, lists.scores};
}

void add_counts(dpmf_lists& lists, const dpmf::ListRequest& request, int64_t scored) {
    lists.count = std::accumulate(lists.lengths, lists.lengths + request.asked.size(), int64_t{0});
    lists.scored = scored;
}

dpmf::Resources resources_for(size_t tasks, const dpmf::Options& options) {
    // Counting the cores takes about as long as a single query.
    return {dpmf::select_scan_kernels(options.simd), tasks > 1 ? options.thread_count() : 1};
}

}  // namespace

dpmf_status dpmf_index_create(const dpmf_options* options, const dpmf_matrix* targets, const int32_t* among,
                              int64_t count, dpmf_index** index) {
    return status_of([&] {
        require_pointers(options, targets, index);
        const dpmf::RowsView matrix = checked_matrix(*targets);
        std::vector<int32_t> all(among == nullptr ? matrix.count : 0);
        std::iota(all.begin(), all.end(), 0);
        const std::span<const int32_t> rows =
            among == nullptr ? all : checked_rows(among, count, matrix.count);
        require(are_rising(rows), "the rows of an index must be given in rising order, each once");
        *index = new dpmf_index{{matrix, rows, resources_for(rows.size(), options->options)}};
    });
}

void dpmf_index_free(dpmf_index* index) { delete index; }

dpmf_status dpmf_top_n(const dpmf_options* options, const dpmf_index* index, const dpmf_request* request,
                       dpmf_lists* lists) {
    return dpmf_blended_top_n(options, index, request, nullptr, lists);
}

dpmf_status dpmf_blended_top_n(const dpmf_options* options, const dpmf_index* index,
                               const dpmf_request* request, const dpmf_blend* blend, dpmf_lists* lists) {
    return status_of([&] {
        require_pointers(options, index, request, lists);
        const dpmf::ListRequest checked = checked_request(*request, blend, index->rows.matrix());
        const dpmf::Resources resources = resources_for(checked.asked.size(), options->options);
        add_counts(*lists, checked,
                   dpmf::top_n(index->rows, checked, resources, checked_answer(*lists, checked)));
    });
}

dpmf_status dpmf_top_n_among(const dpmf_options* options, const dpmf_matrix* targets,
                             const dpmf_row_lists* candidates, const dpmf_request* request,
                             dpmf_lists* lists) {
    return dpmf_blended_top_n_among(options, targets, candidates, request, nullptr, lists);
}

dpmf_status dpmf_blended_top_n_among(const dpmf_options* options, const dpmf_matrix* targets,
                                     const dpmf_row_lists* candidates, const dpmf_request* request,
                                     const dpmf_blend* blend, dpmf_lists* lists) {
    return status_of([&] {
        require_pointers(options, targets, candidates, request, lists);
        const dpmf::RowsView matrix = checked_matrix(*targets);
        const dpmf::ListRequest checked = checked_request(*request, blend, matrix);
        const dpmf::RowLists among = checked_lists(*candidates, checked.asked.size(), checked.target_count);
        const dpmf::Resources resources = resources_for(checked.asked.size(), options->options);
        add_counts(*lists, checked,
                   dpmf::top_n_among(matrix, among, checked, resources, checked_answer(*lists, checked)));
    });
}

dpmf_status dpmf_bonuses(const dpmf_options* options, const dpmf_matrix* targets,
                         const dpmf_row_lists* candidates, const dpmf_request* request,
                         const dpmf_blend* blend, float* bonuses) {
    return status_of([&] {
        require_pointers(options, targets, candidates, request, blend, bonuses);
        const dpmf::RowsView matrix = checked_matrix(*targets);
        const dpmf::ListRequest checked = checked_request(*request, blend, matrix);
        dpmf::write_bonuses(checked_lists(*candidates, checked.asked.size(), checked.target_count), checked,
                            resources_for(checked.asked.size(), options->options).threads, bonuses);
    });
}
