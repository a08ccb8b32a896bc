// From the training layout to LibMF's. It works in place, so that memory never holds the model twice.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>

#include "support/errors.hpp"
#include "training/parameters.hpp"

namespace dpmf {
namespace {

// Repacks the rows to the plain width, in the ratings' units, with pruned tails as zeros.
void convert_rows(float* data, int stride, const Side& side, const Parameters& parameters,
                  const Options& options) {
    const int k = options.factors;
    const auto width = static_cast<size_t>(plain_width(options));
    const float unit = std::sqrt(parameters.scale);
    const bool widening = width > static_cast<size_t>(stride);
    int non_finite = 0;
    for (size_t done = 0; done < side.rows(); ++done) {
        const size_t row = widening ? side.rows() - 1 - done : done;
        const int length = predicting_length(side, row, options);
        float* target = data + (row * width);
        std::memmove(target, data + (row * stride), length * sizeof(float));
        for (int d = 0; d < length; ++d) {
            target[d] *= unit;
            non_finite |= static_cast<int>(!std::isfinite(target[d]));
        }
        std::fill(target + length, target + k, 0.0F);
        if (!options.has_biases()) continue;
        const bool user = side.role == Role::kUsers;
        const float bias = (side.biases[row].value + (user ? parameters.offset : 0)) * parameters.scale;
        non_finite |= static_cast<int>(!std::isfinite(bias));
        target[k] = user ? bias : 1;
        target[k + 1] = user ? 1 : bias;
    }
    if (non_finite != 0) {
        throw DivergenceError(
            "training diverged in its last epoch: a factor is not finite. Lower the learning rate (-r)");
    }
}

// Follows each chain of displaced rows until it reaches a free place.
void move_rows_to_ids(float* data, size_t width, const Side& side) {
    constexpr int32_t kLifted = -1;
    std::vector<int32_t> destination = side.id_of_row();
    std::vector<float> carried(width);
    for (size_t row = 0; row < destination.size(); ++row) {
        if (destination[row] == kLifted) continue;
        std::copy_n(data + (row * width), width, carried.begin());
        auto id = static_cast<size_t>(std::exchange(destination[row], kLifted));
        while (id < destination.size() && destination[id] != kLifted) {
            std::swap_ranges(carried.begin(), carried.end(), data + (id * width));
            id = std::exchange(destination[id], kLifted);
        }
        std::ranges::copy(carried, data + (id * width));
    }
}

void fill_unseen(float* data, size_t width, const Side& side, const Options& options, ThreadPool& pool) {
    const float unseen = options.is_bpr() ? 0 : std::numeric_limits<float>::quiet_NaN();
    pool.for_ranges(side.row_of_id.size(), 32 * kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t id = begin; id < end; ++id) {
            if (static_cast<size_t>(side.row_of_id[id]) >= side.rows())
                std::fill_n(data + (id * width), width, unseen);
        }
    });
}

PlainModel to_plain(Floats p, Floats q, const Parameters& parameters, const Options& options,
                    ThreadPool& pool) {
    const auto width = static_cast<size_t>(plain_width(options));
    const std::pair<float*, const Side*> sides[] = {{p.get(), &parameters.users},
                                                    {q.get(), &parameters.items}};
    for (const auto& [data, side] : sides)
        prefer_huge_pages(data, side->row_of_id.size() * width * sizeof(float));
    pool.for_each(2, [&](size_t index, int) {
        const auto [data, side] = sides[index];
        convert_rows(data, side->values.stride(), *side, parameters, options);
        move_rows_to_ids(data, width, *side);
    });
    for (const auto& [data, side] : sides) fill_unseen(data, width, *side, options, pool);
    return {static_cast<int32_t>(options.loss),
            static_cast<int32_t>(parameters.users.row_of_id.size()),
            static_cast<int32_t>(parameters.items.row_of_id.size()),
            plain_width(options),
            parameters.mean * parameters.scale,
            std::move(p),
            std::move(q)};
}

}  // namespace

PlainModel copy_plain_model(const Parameters& parameters, const Options& options, ThreadPool& pool) {
    const auto copy = [&](const Side& side) {
        Matrix values(side.rows(), side.values.stride(), side.row_of_id.size() * plain_width(options));
        std::copy_n(side.values.data(), side.rows() * values.stride(), values.data());
        return values.release();
    };
    return to_plain(copy(parameters.users), copy(parameters.items), parameters, options, pool);
}

PlainModel take_plain_model(Parameters& parameters, const Options& options, ThreadPool& pool) {
    // Freed first, so that the conversion's own tables do not raise the peak.
    for (Side* side : {&parameters.users, &parameters.items}) {
        side->histories = decltype(side->histories)();
        side->narrow_rows = decltype(side->narrow_rows)();
    }
    return to_plain(parameters.users.values.release(), parameters.items.values.release(), parameters, options,
                    pool);
}

}  // namespace dpmf
