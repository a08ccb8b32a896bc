// The best rows for many queries. Both functions give what scoring every row would, and return how many
// pairs they did score in full.
//
// With an index, a row is scored in full only if a cheap estimate, plus a bound on its error, could put it on
// the list (query_code.hpp). Long lists, many factors and random factors all leave fewer rows to rule out.
#pragma once

#include "serving/request.hpp"

namespace dpmf {

// Among the rows of an index. Each list needs room for `length` entries, or for all those rows.
int64_t top_n(const RowIndex& index, const ListRequest& request, Resources resources, ListAnswer answer);

// Among each query's own candidates. Each list needs room for `length` entries, or for all of those.
int64_t top_n_among(RowsView targets, RowLists candidates, const ListRequest& request, Resources resources,
                    ListAnswer answer);

// Writes the bonus of each query's candidates, end to end.
void write_bonuses(RowLists candidates, const ListRequest& request, int threads, float* values);

}  // namespace dpmf
