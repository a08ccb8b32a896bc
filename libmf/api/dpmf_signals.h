/* Neighbour matrices, and lists whose scores have sparse terms. This header is private to the Python package,
 * and may change in any release. Include dpmf.h first. */
#ifndef DPMF_SIGNALS_H
#define DPMF_SIGNALS_H

#ifdef __cplusplus
extern "C" {
#endif

/* A matrix in compressed rows, which is checked once. It reads the arrays until it is freed, and they must
 * not change. No value is negative. With NULL for them, each is 1. */
typedef struct dpmf_sparse dpmf_sparse;

dpmf_status dpmf_sparse_create(const int64_t* starts, int32_t rows, const int32_t* columns,
                               const float* values, int64_t count, int32_t width, dpmf_sparse** matrix);
void dpmf_sparse_free(dpmf_sparse* matrix);

/* serving/neighbours.hpp describes the fields. `columns` and `values` need room for `size` entries a row. */
typedef struct {
    const dpmf_sparse* sources;
    const int32_t* asked;
    const int32_t* selves;
    int64_t count; /* of `asked` and `selves` */
    const float* column_scales;
    int32_t width; /* of `column_scales` */
    int32_t most_sources;
    int32_t size;
    int32_t size_per_source;
    int64_t* lengths;
    int32_t* columns;
    float* values;
} dpmf_neighbours;

/* There is a scale for each row of `links`, and a user and an item for each column of the sources. */
dpmf_status dpmf_shared_neighbours(const dpmf_options* options, const dpmf_neighbours* neighbours,
                                   const dpmf_sparse* links, const float* scales, int32_t most_links);
dpmf_status dpmf_window_neighbours(const dpmf_options* options, const dpmf_neighbours* neighbours,
                                   const int32_t* users, const dpmf_sparse* items, const float* weights,
                                   int32_t reach);

/* A share is a sum divided by the query's largest. */
typedef enum { DPMF_LINEAR, DPMF_ROOT, DPMF_ROOT_OF_SHARE } dpmf_scale;

/* Adds weight x scale(sources x links) to the scores, in single precision. `sources` has a row for each row
 * of the queries. With NULL for `links`, its columns are the targets. The links may lack the last rows
 * and columns, which then count as empty. */
typedef struct {
    const dpmf_sparse* sources;
    const dpmf_sparse* links;
    dpmf_scale scale;
    float weight;
    const float* trust; /* unless NULL, a further weight for each target */
    int32_t trust_count;
} dpmf_sparse_term;

/* Targets that have changed or been added since an index was made. Every search scores them in full, even
 * with an index of other rows. `rows` are in rising order, and those past the matrix's end follow it with no
 * gap. With a chance of a like, the last two fields are what it has for each of these targets. */
typedef struct {
    const int32_t* rows;
    dpmf_matrix targets;
    dpmf_matrix like_targets;
    const float* variances;
} dpmf_patch;

typedef struct {
    const dpmf_sparse_term* terms;
    int32_t count;
    const dpmf_patch* patch; /* or NULL */
} dpmf_blend;

/* As dpmf_top_n and dpmf_top_n_among, which have NULL for the blend. */
dpmf_status dpmf_blended_top_n(const dpmf_options* options, const dpmf_index* index,
                               const dpmf_request* request, const dpmf_blend* blend, dpmf_lists* lists);
dpmf_status dpmf_blended_top_n_among(const dpmf_options* options, const dpmf_matrix* targets,
                                     const dpmf_row_lists* candidates, const dpmf_request* request,
                                     const dpmf_blend* blend, dpmf_lists* lists);

/* The sum of the sparse terms for each query's candidates, end to end. Of the request, it reads `queries`,
 * `asked` and `count`. */
dpmf_status dpmf_bonuses(const dpmf_options* options, const dpmf_matrix* targets,
                         const dpmf_row_lists* candidates, const dpmf_request* request,
                         const dpmf_blend* blend, float* bonuses);

#ifdef __cplusplus
}
#endif

#endif
