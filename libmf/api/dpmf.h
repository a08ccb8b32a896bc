/* The C API of dpmf. Every call that can fail returns a status; dpmf_last_error() then has the message.
 * No exception crosses it, and it never prints or exits. Distinct handles may be used from distinct threads.
 * Python reads this file through cffi, so it holds plain declarations only. */
#ifndef DPMF_H
#define DPMF_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    DPMF_OK = 0,
    DPMF_INVALID = 1, /* a bad option, combination, rating or file content */
    DPMF_IO = 2,
    DPMF_NO_MEMORY = 3,
    DPMF_DIVERGED = 4,
    DPMF_INTERNAL = 5
} dpmf_status;

typedef enum {
    DPMF_ERROR_OTHER = 0, /* the status and the message say it all */
    DPMF_ERROR_UNKNOWN_OPTION = 1,
    DPMF_ERROR_BAD_VALUE = 2,
    DPMF_ERROR_CONFLICT = 3, /* between options, or with a dataset's */
    DPMF_ERROR_BAD_RATING = 4,
    DPMF_ERROR_NO_MEMORY = 5,
    DPMF_ERROR_DIVERGED = 6
} dpmf_error_kind;

/* An error as data, for a front end to put in its own words. A string that does not apply is empty. */
typedef struct {
    dpmf_error_kind kind;
    const char* option; /* the one to change */
    const char* value;  /* that option's, or the bad rating */
} dpmf_error;

/* A piece of an error's message: plain text, or a mention of an option, which `text` has in mf-train's words.
 */
typedef struct {
    const char* text;
    const char* option;
    const char* values; /* if the mention is of some of its values: those, with commas between */
} dpmf_error_part;

typedef enum {
    DPMF_SWITCH = 0, /* true or false */
    DPMF_INTEGER = 1,
    DPMF_NUMBER = 2,
    DPMF_PAIR = 3, /* one number, or the users' and the items' with a comma between */
    DPMF_CHOICE = 4
} dpmf_option_type;

typedef struct {
    const char* name;
    dpmf_option_type type;
    const char* default_value;
    const char* help;
} dpmf_option;

typedef enum { DPMF_USERS = 0, DPMF_ITEMS = 1 } dpmf_side;

typedef struct dpmf_options dpmf_options;
typedef struct dpmf_dataset dpmf_dataset;
typedef struct dpmf_trainer dpmf_trainer;
typedef struct dpmf_model dpmf_model;
typedef struct dpmf_progress dpmf_progress; /* a running fit; valid during the callback only */

/* User and item ids are row numbers, from 0. */
typedef struct {
    const int32_t* users;
    const int32_t* items;
    const float* values;
    int64_t count;
} dpmf_ratings;

/* A plain LibMF model. P and Q are row-major; a row that training never saw is NaN. */
typedef struct {
    int32_t loss;
    int32_t users;
    int32_t items;
    int32_t factors;
    float mean;
    float* P;
    float* Q;
} dpmf_factors;

typedef struct {
    int32_t index;
    double seconds;      /* training alone, with the pruning rule's own work */
    double mean_factors; /* used by a rating */
    double train_error;
    double validation_error; /* NaN without a validation set */
    double objective;
} dpmf_epoch;

typedef struct {
    double scale; /* ratings are divided by it during training */
    double prepare_seconds;
    double init_seconds;
    double train_seconds;
    double finish_seconds;
    /* The paper's rule, once it has started; until then `factors` is 0. The arrays belong to the model. */
    int32_t factors;
    double threshold_p;
    double threshold_q;
    const double* joint_sparsity;
    const int32_t* order;
} dpmf_summary;

/* The Gibbs sampler's uncertainty: a rating varies around its score by noise + users[u] + items[i]. The
 * arrays belong to the model. An id with no row has NaN, and a model of another solver has NULL. */
typedef struct {
    double noise;
    const float* users;
    const float* items;
} dpmf_variances;

/* Side information as a sparse matrix, by column: column c has the entries from starts[c] to starts[c + 1],
 * with rising ids. Values should be of about size 1. The columns of a group, such as the levels of one
 * category, share how far they are shrunk. Groups count from 0. */
typedef struct {
    int32_t columns;
    const int64_t* starts;
    const int32_t* ids;
    const float* values;
    const int32_t* groups;
} dpmf_features;

/* Called on the caller's thread after each epoch. A non-zero result ends training there. */
typedef int (*dpmf_callback)(const dpmf_epoch* epoch, dpmf_progress* progress, void* context);

const char* dpmf_version(void);

/* The bytes that this process may have in all: the least of the machine's memory, `ulimit -v` and `-d`, and
 * the limits of its cgroup and that group's ancestors. Swap does not count. A dataset or a trainer that would
 * not fit is refused with DPMF_NO_MEMORY. */
int64_t dpmf_memory_limit(void);

/* The default number of threads: the cores that this process may run on, capped by the CPU quota of its
 * cgroups and by OMP_NUM_THREADS. */
int32_t dpmf_usable_cores(void);

/* This thread's last error, in mf-train's words and as data. The strings last until its next one. */
const char* dpmf_last_error(void);
dpmf_error dpmf_last_error_details(void);

/* These list from index 0. Past the end, every string is NULL. Instruction sets come best first. */
dpmf_error_part dpmf_last_error_part(int32_t index);
dpmf_option dpmf_option_at(int32_t index);
const char* dpmf_simd_level(int32_t index);
const char* dpmf_option_name(int32_t index);
const char* dpmf_option_default(int32_t index);

/* An option is set by its name in dpmf_option_at, with the value as text. */
dpmf_status dpmf_options_create(dpmf_options** options);
dpmf_status dpmf_options_set(dpmf_options* options, const char* name, const char* value);
void dpmf_options_free(dpmf_options* options);

/* Copies the ratings and lays them out, for any number of trainers, one after another or at once.
 * `left_out` is NULL, or has a byte for each rating that is not 0 for those to skip. An error
 * that gives a rating's position does not count them.
 * A rating takes 12 bytes, or up to 16 for the solvers als and gibbs. A trainer with a `prune_rate` reorders
 * the ratings, and so takes a copy of its own. */
dpmf_status dpmf_dataset_create(const dpmf_options* options, const dpmf_ratings* ratings,
                                const uint8_t* left_out, dpmf_dataset** dataset);
void dpmf_dataset_free(dpmf_dataset* dataset); /* its trainers can go on */

/* `options` must agree with the dataset's on the solver, the loss, the bins, and whether there are biases.
 * With its factors and seed too, the model is that of dpmf_train, bit for bit. `initial`, a warm start, may
 * be NULL.
 */
dpmf_status dpmf_trainer_create(const dpmf_dataset* dataset, const dpmf_options* options,
                                const dpmf_factors* initial, dpmf_trainer** trainer);

/* For the Gibbs sampler, before its first step. The features are copied. An id that has features but no
 * ratings gets no factors. */
dpmf_status dpmf_trainer_set_features(dpmf_trainer* trainer, dpmf_side side, const dpmf_features* features);

/* Prunes if that is due, and trains one epoch; `epochs` times at most. `epoch` may be NULL, which saves
 * working out the objective. If the epoch fails, the trainer can only be freed. */
dpmf_status dpmf_trainer_step(dpmf_trainer* trainer, dpmf_epoch* epoch);

/* These three read the model as it stands, without copying it: its error in the loss's own metric, what
 * dpmf_predict would give, and some rows of P or Q, each of dpmf_trainer_width floats. */
dpmf_status dpmf_trainer_error(dpmf_trainer* trainer, const dpmf_ratings* held_out, double* error);
dpmf_status dpmf_trainer_predict(dpmf_trainer* trainer, const int32_t* users, const int32_t* items,
                                 int64_t count, float* scores);
dpmf_status dpmf_trainer_rows(dpmf_trainer* trainer, dpmf_side side, const int32_t* ids, int64_t count,
                              float* rows);
int32_t dpmf_trainer_width(const dpmf_trainer* trainer);

/* The first copies the model. The second hands it over with no copy, and the trainer can then only be freed.
 */
dpmf_status dpmf_trainer_snapshot(dpmf_trainer* trainer, dpmf_model** model);
dpmf_status dpmf_trainer_finish(dpmf_trainer* trainer, dpmf_model** model);
void dpmf_trainer_free(dpmf_trainer* trainer);

/* A whole fit, in patched LibMF's loop. `validation`, `initial` and `callback` may be NULL. */
dpmf_status dpmf_train(const dpmf_options* options, const dpmf_ratings* training,
                       const dpmf_ratings* validation, const dpmf_factors* initial, dpmf_callback callback,
                       void* context, dpmf_model** model);

/* The model that training would return if it stopped now. */
dpmf_status dpmf_progress_snapshot(dpmf_progress* progress, dpmf_model** model);

/* The updates of the epoch just ended, in an order that one thread could have made them in. Each array has
 * room for the training ratings; `negatives` gets the row that BPR drew, or -1. */
dpmf_status dpmf_progress_trace(dpmf_progress* progress, int32_t* users, int32_t* items, float* values,
                                int32_t* negatives);

/* How many threads the schedule of the epoch just ended could keep busy: its ratings over those on its
 * critical path. Blocks are cut no finer than the fit's own threads need. */
dpmf_status dpmf_progress_parallelism(dpmf_progress* progress, double* threads);

dpmf_status dpmf_model_load(const char* path, dpmf_model** model);
dpmf_factors dpmf_model_factors(const dpmf_model* model); /* valid until the model is freed */
dpmf_summary dpmf_model_summary(const dpmf_model* model);
dpmf_variances dpmf_model_variances(const dpmf_model* model);
void dpmf_model_free(dpmf_model* model);

dpmf_status dpmf_save(const dpmf_factors* factors, const char* path);
dpmf_status dpmf_predict(const dpmf_factors* factors, const int32_t* users, const int32_t* items,
                         int64_t count, float* scores);

/* DPMF_IO if a file made beside `path` could not then be renamed to it, as in a sticky folder. It changes
 * nothing. `path` is not a link, and need not exist. */
dpmf_status dpmf_check_replacement(const char* path);

/* Fills `order` with the positions of the pairs, sorted by user, then by item, then as they came. */
dpmf_status dpmf_order_pairs(const int32_t* users, const int32_t* items, int64_t count, uint32_t* order);

/* Numbers `count` texts from 0, in order of first appearance. Text i is `bytes` from offsets[i] to
 * offsets[i + 1]. `firsts`, which needs room for `count`, gets the position of each of the `distinct` ones.
 */
dpmf_status dpmf_number_texts(const char* bytes, int64_t size, const int64_t* offsets, int64_t count,
                              int32_t* codes, int32_t* firsts, int64_t* distinct);

/* Equations 7 and 8: the T for which a share `rate` of N(mean, deviation^2) lies in (-T, T). */
dpmf_status dpmf_threshold(double mean, double deviation, double rate, double* threshold);

/* Lists: for each query, the rows of a matrix of targets that score highest with it. A score is a dot
 * product, summed in doubles and rounded to a float's 24 bits. Of equal scores the lower row comes first. A
 * row that is not finite is in no list, and such a query gets an empty one. Of the options, only `threads`
 * and `simd` count, and neither changes the result. There can be up to 2^29 targets. */

typedef struct dpmf_index dpmf_index;

typedef struct {
    const float* values; /* row-major */
    int32_t rows;
    int32_t width;
} dpmf_matrix;

/* Query i has the targets rows[begins[i]] to rows[ends[i] - 1], in any order. Queries may share them. */
typedef struct {
    const int32_t* rows;
    int64_t count; /* of `rows` */
    const int64_t* begins;
    const int64_t* ends;
} dpmf_row_lists;

/* Multiplies each positive score by Phi((r - boundary) / spread) ^ power, where r is the dot product of the
 * same two rows of these matrices. Where there are variances, one for each row, a pair's two are added to the
 * square of the spread. */
typedef struct {
    dpmf_matrix queries;
    dpmf_matrix targets;
    double boundary;
    double spread;
    double power;
    const float* query_variances; /* both may be NULL */
    const float* target_variances;
} dpmf_like_chance;

typedef struct {
    dpmf_matrix queries;
    const int32_t* asked; /* a row of `queries` for each list */
    int64_t count;        /* of `asked` */
    int64_t n;
    const dpmf_row_lists* excluded; /* a list has no row that any of these has for it */
    int32_t excluded_count;
    const dpmf_like_chance* like; /* may be NULL */
} dpmf_request;

/* The caller's arrays, which get the lists end to end, each best first. For each list, `rows` and `scores`
 * need room for n entries, or for all that it can choose from before exclusions if those are fewer. */
typedef struct {
    int64_t* lengths;
    int32_t* rows;
    double* scores;
    int64_t count;  /* gets the sum of the lengths */
    int64_t scored; /* gets the number of pairs that were scored in full */
} dpmf_lists;

/* An index of `count` rows of the targets, given in rising order, or of all if `among` is NULL. It reads the
 * targets' values until it is freed, and they must not change. Any number of threads may search it at once.
 */
dpmf_status dpmf_index_create(const dpmf_options* options, const dpmf_matrix* targets, const int32_t* among,
                              int64_t count, dpmf_index** index);
void dpmf_index_free(dpmf_index* index);

/* The first searches an index. The second needs none: it scores each query's own candidates. */
dpmf_status dpmf_top_n(const dpmf_options* options, const dpmf_index* index, const dpmf_request* request,
                       dpmf_lists* lists);
dpmf_status dpmf_top_n_among(const dpmf_options* options, const dpmf_matrix* targets,
                             const dpmf_row_lists* candidates, const dpmf_request* request,
                             dpmf_lists* lists);

#ifdef __cplusplus
}
#endif

#endif
