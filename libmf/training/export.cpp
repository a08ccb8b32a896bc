#include "training/export.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <numeric>

#include "options/option_error.hpp"
#include "support/numbers.hpp"

namespace dpmf {
namespace {

constexpr float kNoScore = std::numeric_limits<float>::quiet_NaN();

// What fills the row of an id that training did not use.
float unseen_factor(const Options& options) { return options.is_bpr() ? 0 : kNoScore; }

void convert_in_place(float* data, size_t width, const Side& side, const RowConverter& converter) {
    const auto stride = static_cast<size_t>(side.values.stride());
    for (size_t done = 0; done < side.rows(); ++done) {
        const size_t row = width > stride ? side.rows() - 1 - done : done;
        converter.convert(row, data + (row * stride), data + (row * width));
    }
}

// Where pruning has left little of the rows, that is set aside, and they are written in order of id.
// Returns false, having done nothing, where it has not.
bool convert_short_rows(float* data, size_t width, const Side& side, const Options& options,
                        const RowConverter& converter) {
    constexpr size_t kLeastShrinkage = 8;
    constexpr size_t kAhead = 16;
    if (side.lengths.empty() || options.keep_pruned_factors) return false;
    const size_t count = std::accumulate(side.lengths.begin(), side.lengths.end(), size_t{0});
    if ((count + side.rows()) * kLeastShrinkage > side.rows() * width || count > UINT32_MAX) return false;
    if (memory_shortfall(static_cast<double>(count + side.rows()) * sizeof(float), "this")) return false;

    std::vector<uint32_t> starts(side.rows());
    std::exclusive_scan(side.lengths.begin(), side.lengths.end(), starts.begin(), uint32_t{0});
    std::vector<float> factors(count + 1);
    const size_t stride = side.values.stride();
    for (size_t row = 0; row < side.rows(); ++row) {
        __builtin_prefetch(data + (std::min(row + kAhead, side.rows() - 1) * stride));
        std::copy_n(data + (row * stride), side.lengths[row], &factors[starts[row]]);
    }
    for (size_t id = 0; id < side.order.ids(); ++id) {
        const auto row = static_cast<size_t>(side.order.row_of_id[id]);
        if (row < side.rows()) converter.convert(row, &factors[starts[row]], data + (id * width));
    }
    return true;
}

// Follows each chain of displaced rows until it reaches a free place.
void move_rows_to_ids(float* data, size_t width, const Side& side) {
    constexpr int32_t kLifted = -1;
    std::vector<int32_t> destination = side.order.id_of_row(side.rows());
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
    const float unseen = unseen_factor(options);
    pool.for_ranges(side.order.ids(), 32 * kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t id = begin; id < end; ++id) {
            if (static_cast<size_t>(side.order.row_of_id[id]) >= side.rows())
                std::fill_n(data + (id * width), width, unseen);
        }
    });
}

PlainModel to_plain(Floats p, Floats q, const Parameters& parameters, const Options& options,
                    ThreadPool& pool) {
    const auto width = static_cast<size_t>(plain_width(options));
    const std::pair<float*, const Side*> sides[] = {{p.get(), &parameters.users},
                                                    {q.get(), &parameters.items}};
    for (const auto& [data, side] : sides) prefer_huge_pages(data, side->order.ids() * width * sizeof(float));
    pool.for_each(2, [&](size_t index, int) {
        const auto [data, side] = sides[index];
        const RowConverter converter(*side, parameters, options);
        if (convert_short_rows(data, width, *side, options, converter)) return;
        convert_in_place(data, width, *side, converter);
        move_rows_to_ids(data, width, *side);
    });
    for (const auto& [data, side] : sides) fill_unseen(data, width, *side, options, pool);
    return {static_cast<int32_t>(options.loss),
            static_cast<int32_t>(parameters.users.order.ids()),
            static_cast<int32_t>(parameters.items.order.ids()),
            plain_width(options),
            parameters.mean * parameters.scale,
            std::move(p),
            std::move(q)};
}

}  // namespace

RowConverter::RowConverter(const Side& side, const Parameters& parameters, const Options& options)
    : side_(side), parameters_(parameters), options_(options), unit_(std::sqrt(parameters.scale)) {}

void RowConverter::convert(size_t row, const float* source, float* target) const {
    const int k = options_.factors;
    const int length = predicting_length(side_, row, options_);
    const float unit = unit_;
    int non_finite = 0;
    std::memmove(target, source, length * sizeof(float));
    for (int d = 0; d < length; ++d) {
        target[d] *= unit;
        non_finite |= static_cast<int>(!std::isfinite(target[d]));
    }
    std::fill(target + length, target + k, 0.0F);
    if (options_.has_biases()) {
        const bool user = side_.is_users();
        const float bias = (side_.biases[row].value + (user ? parameters_.offset : 0)) * parameters_.scale;
        non_finite |= static_cast<int>(!std::isfinite(bias));
        target[k] = user ? bias : 1;
        target[k + 1] = user ? 1 : bias;
    }
    if (non_finite == 0) return;
    fail({ErrorKind::kDiverged, "learning_rate", to_text(options_.step_size()),
          compose("training diverged in its last epoch: a factor is not finite. Lower the learning rate "
                  "({learning_rate})")});
}

void RowConverter::write_row_of_id(int32_t id, float* target) const {
    const bool is_in_range = static_cast<size_t>(id) < side_.order.ids();
    const size_t row = is_in_range ? side_.order.row_of_id[id] : side_.rows();
    if (row < side_.rows()) return convert(row, side_.values.row(row), target);
    std::fill_n(target, plain_width(options_), is_in_range ? unseen_factor(options_) : kNoScore);
}

Variances variances_by_id(const Parameters& parameters) {
    if (parameters.users.variances.empty()) return {};
    const float unit = parameters.scale * parameters.scale;
    const auto by_id = [&](const Side& side) {
        std::vector<float> variances(side.order.ids());
        std::ranges::transform(side.order.row_of_id, variances.begin(), [&](size_t row) {
            return row < side.rows() ? side.variances[row] * unit : kNoScore;
        });
        return variances;
    };
    return {parameters.noise_variance * unit, by_id(parameters.users), by_id(parameters.items)};
}

PlainModel copy_plain_model(const Parameters& parameters, const Options& options, ThreadPool& pool) {
    const auto copy = [&](const Side& side) {
        Matrix values(side.rows(), side.values.stride(), side.order.ids() * plain_width(options));
        std::copy_n(side.values.data(), side.rows() * values.stride(), values.data());
        return values.release();
    };
    return to_plain(copy(parameters.users), copy(parameters.items), parameters, options, pool);
}

PlainModel take_plain_model(Parameters& parameters, const Options& options, ThreadPool& pool) {
    // Freed first, so that the conversion's own tables do not raise the peak.
    for (Side* side : {&parameters.users, &parameters.items}) {
        side->states = decltype(side->states)();
        side->narrow_rows = decltype(side->narrow_rows)();
    }
    return to_plain(parameters.users.values.release(), parameters.items.values.release(), parameters, options,
                    pool);
}

}  // namespace dpmf
