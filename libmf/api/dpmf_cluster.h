/* What dpmf's Python package needs to train on a cluster. Unlike dpmf.h this may change with any release, and
 * all the processes of one fit must run the same build. libmf/data/pass.hpp explains the passes.
 *
 * For SGD and the sampler, the client makes a dataset that has counts and no ratings. Its trainers are those
 * of dpmf.h, and call back for each pass over the ratings. For ALS it has only the loop, and the rows
 * stay on the workers. The workers' functions keep no state.
 *
 * The passes are of revision 3. Raise that with any change to what they carry, as builds are told apart by a
 * hash of the headers. */
#ifndef DPMF_CLUSTER_H
#define DPMF_CLUSTER_H

/* Include dpmf.h first. */

#ifdef __cplusplus
extern "C" {
#endif

/* Some ratings, summed up. The counts are by id. */
typedef struct {
    int32_t users;
    int32_t items;
    uint32_t* user_counts;
    uint32_t* item_counts;
    int64_t count;
    double sum;
    double squares;
    float lowest;
    float highest;
} dpmf_tally;

typedef struct {
    void* data;
    int64_t rows;
    int64_t row_bytes;
    int32_t is_read;
    int32_t is_written;
} dpmf_array;

typedef struct {
    const dpmf_array* arrays;
    int32_t count;
} dpmf_arrays;

typedef struct {
    int32_t kind;
    dpmf_side side;
    dpmf_arrays own;
    dpmf_arrays shared;
} dpmf_row_pass;

typedef struct {
    dpmf_array step;
    dpmf_arrays of_stripes;
    dpmf_arrays of_crossings;
    dpmf_array blocks; /* these two hold int32_t */
    dpmf_array crossings;
    dpmf_array totals;
} dpmf_grid_pass;

/* Called on the thread that steps the trainer. A result other than 0 fails the epoch. */
typedef struct {
    int (*run_rows)(const dpmf_row_pass* pass);
    int (*run_grid)(const dpmf_grid_pass* pass);
    int (*find_partners)(dpmf_side side, const int64_t* places, int64_t count, int32_t* partners);
} dpmf_remote;

/* With the dataset's options, this is enough to make its grid again. */
typedef struct {
    int32_t user_rows;
    int32_t item_rows;
    int64_t count;
} dpmf_grid_shape;

/* How the workers have to lay a dataset's ratings out. The arrays belong to the dataset. */
typedef struct {
    dpmf_grid_shape shape;
    const int32_t* row_of_user;
    const int32_t* row_of_item;
    float unit; /* multiplies each rating */
    dpmf_side striped;
    int32_t stripes;
    int32_t stripes_in_band;
    int32_t crossings;
} dpmf_layout;

/* Row r has the ratings from starts[r] to starts[r + 1]. `values` is NULL where all are weights of 1. */
typedef struct {
    uint32_t* starts;
    int32_t* partners;
    float* values;
    int32_t first_row;
    int32_t rows;
    int32_t partner_rows;
} dpmf_row_block;

/* Consecutive stripes of the grid. A rating is two int32_t and a float. */
typedef struct {
    int32_t first_stripe;
    dpmf_array ratings;
    dpmf_array starts; /* int64_t, for each block and for the end */
} dpmf_part;

/* For the client. With a tally, the first also checks that a model of those ratings fits in its memory. */
dpmf_status dpmf_check_spreadable(const dpmf_options* options, const dpmf_tally* tally);
dpmf_status dpmf_remote_dataset_create(const dpmf_options* options, const dpmf_tally* tally,
                                       const dpmf_remote* remote, dpmf_dataset** dataset);
dpmf_status dpmf_dataset_layout(const dpmf_dataset* dataset, dpmf_layout* layout);
dpmf_status dpmf_dataset_bins(const dpmf_dataset* dataset, int32_t* stripe_bounds, int32_t* crossing_bounds);

/* For the workers. The first checks the ratings, and fills a tally that has its shape and its arrays. */
dpmf_status dpmf_tally_ratings(const dpmf_options* options, const dpmf_ratings* ratings, dpmf_tally* tally);

/* Lists ratings by what stands for their users, into a block with room for all. ALS's weights of 0 are left
 * out. */
dpmf_status dpmf_lay_out_rows(const dpmf_options* options, const dpmf_ratings* ratings,
                              dpmf_row_block* block);
dpmf_status dpmf_run_row_pass(const dpmf_options* options, const dpmf_row_block* block,
                              const dpmf_row_pass* pass);

dpmf_status dpmf_lay_out_part(const dpmf_options* options, const dpmf_grid_shape* shape,
                              const dpmf_part* part);
dpmf_status dpmf_train_tile(const dpmf_options* options, const dpmf_grid_shape* shape, const dpmf_part* part,
                            const dpmf_grid_pass* tile);

/* ALS. A row has `stride` floats, and a Gram matrix, a basis or a turn has `stride` such rows. */
dpmf_status dpmf_als_shape(const dpmf_options* options, int32_t* factors_and_stride);

/* solvers/als/half_epoch.hpp describes the fields. `squares` has a row of doubles for the moving side, and
 * one for the fixed side. */
typedef struct {
    int32_t epoch;
    dpmf_side side;
    int64_t events;
    int32_t moving_rows;
    int32_t fixed_rows;
    dpmf_array squares;
    dpmf_array gram;
    int32_t is_diagonal;
} dpmf_als_half;

/* `basis` and `scales` stay as they are unless they are due. `objective` comes in as the loss
 * of the events. */
dpmf_status dpmf_als_diagonalise(const dpmf_options* options, const dpmf_als_half* half, dpmf_array basis);
dpmf_status dpmf_als_balance(const dpmf_options* options, const dpmf_als_half* half, dpmf_array scales);
dpmf_status dpmf_als_objective(const dpmf_options* options, const dpmf_als_half* half, dpmf_array moving_gram,
                               double* objective);

/* The rows at these places, times `turn`. NULL stands for all the rows, and for no turn. */
dpmf_status dpmf_als_copy(const dpmf_options* options, dpmf_array from, const int32_t* places,
                          const float* turn, dpmf_array to);

/* Each call changes the factors, and sets the fields after them. */
typedef struct {
    const dpmf_row_block* events;
    dpmf_array factors;
    dpmf_array grams[2]; /* with a row counted once, and once for each of its events */
    double loss;
    double error;
} dpmf_als_block;

dpmf_status dpmf_als_start(const dpmf_options* options, dpmf_als_block* block, dpmf_side side);
dpmf_status dpmf_als_solve(const dpmf_options* options, const dpmf_als_half* half, dpmf_als_block* block,
                           dpmf_array fixed);

#ifdef __cplusplus
}
#endif

#endif
