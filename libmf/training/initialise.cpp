#include "training/initialise.hpp"

#include <algorithm>
#include <cmath>

#include "support/errors.hpp"
#include "support/random_rows.hpp"

namespace dpmf {
namespace {

void draw_row(float* row, const Options& options, Random random) {
    const int k = options.factors;
    const float unit = 1 / (65536 * std::sqrt(static_cast<float>(k)));
    if (options.is_gibbs()) {
        // Large enough for weak directions to grow from, and too small to matter if none does.
        constexpr float kVarianceOfProduct = 0.007F;
        fill_normal(row, k, random, std::sqrt(std::sqrt(kVarianceOfProduct / static_cast<float>(k))));
    } else if (options.init == Init::kNormal) {
        fill_normal(row, k, random, 0.1F);
    } else if (options.init == Init::kUniform || options.is_als()) {
        fill_row(row, k, random,
                 [=](uint16_t draw) { return static_cast<float>((2 * draw) - 65535) * unit; });
    } else {
        fill_row(row, k, random, [=](uint16_t draw) { return (static_cast<float>(draw) + 0.5F) * unit; });
    }
}

void reset_side(Side& side, int widest, const Options& options, const Kernels& kernels, ThreadPool& pool) {
    const int stride = round_up(options.factors, kernels.alignment);
    // The buffer becomes the plain model's, which has a row for every id.
    side.values =
        Matrix(side.rows(), stride, std::max(side.order.ids() * plain_width(options), side.rows() * widest));
    side.states.resize(side.rows());
    pool.for_ranges(side.rows(), 2 * kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) {
            std::fill_n(side.values.row(row), stride, 0.0F);
            if (side.counts[row] > 0) start_row(side.values.row(row), side.order.role, row, options);
        }
        side.measure_norms(begin, end, kernels);
    });

    if (options.has_moments()) {
        for (int moment = 0; moment < 2; ++moment) side.moments.push_back(Matrix::zeros(side.rows(), stride));
    }
    if (options.has_biases()) {
        const float accumulator = side.moments.empty() ? 1 : 0;
        const float damping = side.is_users() ? options.bias_damping.users : options.bias_damping.items;
        side.biases.reserve(side.rows());
        for (const uint32_t count : side.counts) {
            side.biases.push_back(
                {0, damping > 0 ? damping / static_cast<float>(count) : side.l2, 0, accumulator});
        }
    }
}

void warm_start(Side& side, const float* rows, int32_t ids, const Parameters& parameters,
                const Options& options) {
    const int k = options.factors;
    const float unit = 1 / std::sqrt(parameters.scale);
    for (size_t id = 0; id < std::min<size_t>(ids, side.order.ids()); ++id) {
        const float* source = rows + (id * plain_width(options));
        const auto row = static_cast<size_t>(side.order.row_of_id[id]);
        if (row >= side.rows() || std::isnan(source[0])) continue;
        // No -0 gets in: a masked update would make it +0, or not, depending on the rest of its batch.
        std::transform(source, source + k, side.values.row(row),
                       [=](float factor) { return (factor * unit) + 0.0F; });
        if (options.has_biases()) {
            side.biases[row].value = side.is_users() ? (source[k] / parameters.scale) - parameters.offset
                                                     : source[k + 1] / parameters.scale;
        }
    }
}

// Dividing the ratings by `scale` divides the factors by its root, and the loss by it or its square. The
// regularisation has to keep its weight against that.
void set_regularisation(Side& side, float l1, float l2, float scale, Loss loss) {
    const bool squared = loss == Loss::kSquared;
    side.l1 = l1 / (squared ? static_cast<float>(std::pow(scale, 1.5)) : std::sqrt(scale));
    side.l2 = squared ? l2 / scale : l2;
}

}  // namespace

void start_row(float* factors, Role role, size_t row, const Options& options) {
    if (options.is_als() && role == Role::kUsers) return;  // it solves for the users first
    draw_row(factors, options,
             Random(options.seed, Stream::kInitialFactors, static_cast<uint64_t>(role), row));
}

int widest_stride(const Dataset& dataset, const Options& options, const Kernels& kernels) {
    const size_t rows = dataset.users().rows() + dataset.items().rows();
    return may_zero_tails(options, is_sparse(dataset.statistics().count(), rows))
               ? zero_tail_stride(options.factors)
               : round_up(options.factors, kernels.alignment);
}

Parameters initial_parameters(const Dataset& dataset, const Options& options, const ModelView* initial,
                              const Kernels& kernels, ThreadPool& pool) {
    const float scale = dataset.scale();
    const float mean =
        options.loss == Loss::kOneClass ? 0 : static_cast<float>(dataset.statistics().mean() / scale);
    Parameters parameters{.users = Side(dataset.users()),
                          .items = Side(dataset.items()),
                          .scale = scale,
                          .mean = mean,
                          .offset = options.has_biases() && options.is_regression() ? mean : 0};
    set_regularisation(parameters.users, options.l1.users, options.l2.users, scale, options.loss);
    set_regularisation(parameters.items, options.l1.items, options.l2.items, scale, options.loss);
    for (Side* side : {&parameters.users, &parameters.items})
        reset_side(*side, widest_stride(dataset, options, kernels), options, kernels, pool);
    if (initial == nullptr) return parameters;

    require(initial->factors == plain_width(options),
            "the initial model must have `factors` columns, and two more if it has biases");
    warm_start(parameters.users, initial->P, initial->users, parameters, options);
    warm_start(parameters.items, initial->Q, initial->items, parameters, options);
    for (Side* side : {&parameters.users, &parameters.items}) side->measure_norms(0, side->rows(), kernels);
    return parameters;
}

}  // namespace dpmf
