// The model while it trains: in shuffled rows, LibMF's scaled units and the kernels' layout.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/kernels.hpp"
#include "options/options.hpp"
#include "pruning/factors.hpp"
#include "support/plain_model.hpp"
#include "support/thread_pool.hpp"
#include "training/grid.hpp"

namespace dpmf {

enum class Role : uint8_t { kUsers, kItems };

// How many ids training uses.
int32_t count_rows(Role role, const std::vector<uint32_t>& counts_by_id, Loss loss);

struct Side : Factors {
    // Gives the ids that training uses the first rows. Gaps between ids change nothing.
    Side(Role role, const std::vector<uint32_t>& counts_by_id, const Bins& bins, const Options& options);

    [[nodiscard]] size_t rows() const { return counts.size(); }
    [[nodiscard]] std::vector<int32_t> id_of_row() const;
    [[nodiscard]] Rows kernel_view();
    void measure_norms(size_t begin, size_t end, const Kernels& kernels);

    Role role;
    std::vector<int32_t> row_of_id;  // rows() or more for an id that training does not use
    std::vector<History, LineAllocator<History>> histories;
    std::vector<NarrowRow, LineAllocator<NarrowRow>> narrow_rows;  // see PrunedRows
    std::vector<Bias, LineAllocator<Bias>> biases;
    float l1 = 0;
    float l2 = 0;
    float threshold = 0;
};

struct Parameters {
    Side users;
    Side items;
    float scale = 1;                 // the ratings were divided by it
    float mean = 0;                  // what an unseen pair predicts
    float offset = 0;                // added to the biases
    bool norms_are_current = false;  // those in the histories, and L2 needs no more than them
};

// Draws the factors, or takes them from `initial` where it has them, and resets the optimizer.
void initialise(Parameters& parameters, const Options& options, const dpmf_factors* initial,
                const Kernels& kernels, ThreadPool& pool);

// Throws DivergenceError for a factor that is not finite. `take` converts in place and leaves no factors.
PlainModel copy_plain_model(const Parameters& parameters, const Options& options, ThreadPool& pool);
PlainModel take_plain_model(Parameters& parameters, const Options& options, ThreadPool& pool);

// Biases are two more columns: [mean + b_u, 1] against [1, b_i].
inline int plain_width(const Options& options) { return options.factors + (options.has_biases() ? 2 : 0); }

// How many of a row's factors count in a prediction.
inline int predicting_length(const Side& side, size_t row, const Options& options) {
    return side.lengths.empty() || options.keep_pruned_factors ? options.factors : side.lengths[row];
}

}  // namespace dpmf
