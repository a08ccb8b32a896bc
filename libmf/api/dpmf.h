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

typedef struct dpmf_options dpmf_options;
typedef struct dpmf_model dpmf_model;
typedef struct dpmf_progress dpmf_progress; /* a running fit; valid during the callback only */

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

/* Called on the caller's thread after each epoch. A non-zero result ends training there. */
typedef int (*dpmf_callback)(const dpmf_epoch* epoch, dpmf_progress* progress, void* context);

const char* dpmf_version(void);
const char* dpmf_last_error(void); /* of this thread */

/* These three list from index 0 and return NULL past the end. Instruction sets come best first. */
const char* dpmf_simd_level(int32_t index);
const char* dpmf_option_name(int32_t index);
const char* dpmf_option_default(int32_t index);

dpmf_status dpmf_options_create(dpmf_options** options);
dpmf_status dpmf_options_set(dpmf_options* options, const char* name, const char* value);
void dpmf_options_free(dpmf_options* options);

/* `validation`, `initial` (a warm start) and `callback` may be NULL. */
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
void dpmf_model_free(dpmf_model* model);

dpmf_status dpmf_save(const dpmf_factors* factors, const char* path);
dpmf_status dpmf_predict(const dpmf_factors* factors, const int32_t* users, const int32_t* items,
                         int64_t count, float* scores);

/* Equations 7 and 8: the T for which a share `rate` of N(mean, deviation^2) lies in (-T, T). */
dpmf_status dpmf_threshold(double mean, double deviation, double rate, double* threshold);

#ifdef __cplusplus
}
#endif

#endif
