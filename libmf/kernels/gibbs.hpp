// The Gibbs sampler's rows. Given the other side, a row is normal with
//
//     precision A = prior precision + noise precision x sum of y y'
//     mean        = A^-1 (prior precision x prior mean + noise precision x sum of t y)
//
// over its ratings, where y is a partner's factors and a 1, and t the rating less the partner's bias.
// The sums take a row at a time, with the factors across a vector. The systems then take a lane each.
#pragma once

#include "kernels/cholesky.hpp"
#include "kernels/kernels.hpp"

namespace dpmf {
namespace {

// Where the parts of the scratch space lie. It is never cleared: what is not written is not used.
struct GibbsScratch {
    GibbsScratch(float* memory, int factors)
        : stride(static_cast<ptrdiff_t>(factors + 2 + kSystems - 1) / kSystems * kSystems),
          sums_size((factors + 2) * stride),
          design(memory),
          sums(design + (kGibbsRatingsAtOnce * stride)),
          systems{reinterpret_cast<Wide*>(sums + (4 * sums_size)), (factors + 4) / 4 * ptrdiff_t{4},
                  factors + 1} {}

    ptrdiff_t stride;
    ptrdiff_t sums_size;
    float* design;  // a row (y, t) for each of some ratings
    float* sums;    // of four rows: the lower triangle of design' x design
    Systems systems;
};

// Sums a tile of the design's products in registers.
template <int kRows, int kVectors>
DPMF_PASS void sum_tile(float* sums, const float* design, ptrdiff_t stride, int first_row, int first_column,
                        int count, bool adds) {
    Wide tile[kRows][kVectors] = {};
    const float* scales = design + first_row;
    const float* vectors = design + first_column;
    for (const float* end = scales + (count * stride); scales != end; scales += stride, vectors += stride) {
#pragma GCC unroll 8
        for (int row = 0; row < kRows; ++row) {
#pragma GCC unroll 2
            for (ptrdiff_t part = 0; part < kVectors; ++part)
                tile[row][part] += splat<Wide>(scales[row]) * load<Wide>(vectors + (part * kSystems));
        }
    }
#pragma GCC unroll 8
    for (int row = 0; row < kRows; ++row) {
#pragma GCC unroll 2
        for (ptrdiff_t part = 0; part < kVectors; ++part) {
            float* target = sums + ((first_row + row) * stride) + first_column + (part * kSystems);
            store(target, adds ? load<Wide>(target) + tile[row][part] : tile[row][part]);
        }
    }
}

// Splits the rows evenly, since a short tile leaves the multipliers waiting.
template <int kVectors>
DPMF_INLINE void sum_panel(float* sums, const GibbsScratch& scratch, int row, int end, int column, int count,
                           bool adds) {
    constexpr int kMostRows = kVectors == 1 ? 8 : 6;
    constexpr decltype(&sum_tile<1, 1>) kTiles[] = {
        sum_tile<1, kVectors>, sum_tile<2, kVectors>, sum_tile<3, kVectors>, sum_tile<4, kVectors>,
        sum_tile<5, kVectors>, sum_tile<6, kVectors>, sum_tile<7, 1>,        sum_tile<8, 1>};
    for (int tiles = (end - row + kMostRows - 1) / kMostRows; tiles > 0; --tiles) {
        const int rows = tiles == 1 ? end - row : (end - row) / tiles;
        kTiles[rows - 1](sums, scratch.design, scratch.stride, row, column, count, adds);
        row += rows;
    }
}

// Calls `work` with a count of vectors as a constant, which unrolls the loops over a row. 0 is for any other.
template <int kCount>
struct VectorCount {
    int count;

    DPMF_INLINE operator ptrdiff_t() const { return kCount > 0 ? kCount : count; }
};

template <int kMost, class Work>
DPMF_INLINE auto with_vector_count(int count, const Work& work) {
    if constexpr (kMost > 0) {
        if (count != kMost) return with_vector_count<kMost - 1>(count, work);
    }
    return work(VectorCount<kMost>{count});
}

template <class Count>
DPMF_INLINE void prefetch_row(const float* row, Count vectors) {
    constexpr ptrdiff_t kLine = 16;
    for (ptrdiff_t d = 0; d <= vectors * kSystems; d += kLine) __builtin_prefetch(row + d);
}

inline constexpr uint32_t kPartnersAhead = 16;

// Returns the sum of the targets.
DPMF_PASS inline float gather_design(const GibbsStep& shared, const GibbsScratch& scratch, uint32_t first,
                                     int count) {
    const GibbsStep step = shared;  // which the stores cannot change
    const ptrdiff_t factors = step.factors;
    const ptrdiff_t stride = step.stride;
    const int32_t* partners = step.ratings.partners + first;
    const int32_t* later = partners + lesser(kPartnersAhead, step.rating_count - first - count);
    const float* values = step.ratings.weights + first;
    return with_vector_count<8>((step.factors + kSystems - 1) / kSystems,
                                [&](auto vectors) DPMF_INLINE_LAMBDA {
                                    float* row = scratch.design;
                                    float total = 0;
                                    for (ptrdiff_t index = 0; index < count; ++index, row += scratch.stride) {
                                        prefetch_row(step.fixed + (later[index] * stride), vectors);
                                        const float* partner = step.fixed + (partners[index] * stride);
                                        const float target = values[index] - step.offset - partner[factors];
                                        for (ptrdiff_t d = 0; d < vectors * kSystems; d += kSystems)
                                            store(row + d, load<Wide>(partner + d));
                                        store(row + factors, Vector<float, 2>{1, target});
                                        total += target;
                                    }
                                    return total;
                                });
}

DPMF_INLINE void sum_ratings(const GibbsStep& step, const GibbsScratch& scratch, size_t row, float* sums) {
    const int factors = step.factors;
    const uint32_t begin = step.ratings.starts[row];
    const uint32_t end = step.ratings.starts[row + 1];
    float targets = 0;
    uint32_t first = begin;
    do {
        const auto count = static_cast<int>(lesser<uint32_t>(kGibbsRatingsAtOnce, end - first));
        const bool adds = first != begin;
        targets += gather_design(step, scratch, first, count);
        for (int column = 0; column < factors; column += 2 * kSystems) {
            // The first rows of a panel reach only into its first vector.
            const int narrow_end = column + kSystems < factors ? column + kSystems : factors + 2;
            sum_panel<1>(sums, scratch, column, narrow_end, column, count, adds);
            sum_panel<2>(sums, scratch, narrow_end, factors + 2, column, count, adds);
        }
        first += count;
    } while (first != end);
    sums[(factors * scratch.stride) + factors] = static_cast<float>(end - begin);
    sums[((factors + 1) * scratch.stride) + factors] = targets;
}

// Moves the sums of four rows into four neighbouring lanes.
DPMF_PASS inline void move_to_lanes(const GibbsScratch& scratch, int first_lane) {
    const Systems systems = scratch.systems;
    const ptrdiff_t apart = scratch.sums_size;
    for (int row = 0; row <= systems.size; ++row) {
        const float* source = scratch.sums + (row * scratch.stride);
        float* target = reinterpret_cast<float*>(systems.row(row)) + first_lane;
        const int columns = lesser(row + 1, systems.size);
        for (int column = 0; column < columns; column += 4, source += 4, target += ptrdiff_t{4} * kSystems) {
            const auto a = load<Quad>(source);
            const auto b = load<Quad>(source + apart);
            const auto c = load<Quad>(source + (2 * apart));
            const auto d = load<Quad>(source + (3 * apart));
            store(target, pair_up<0, 0>(interleave<0>(a, b), interleave<0>(c, d)));
            store(target + kSystems, pair_up<2, 2>(interleave<0>(a, b), interleave<0>(c, d)));
            store(target + (ptrdiff_t{2} * kSystems),
                  pair_up<0, 0>(interleave<2>(a, b), interleave<2>(c, d)));
            store(target + (ptrdiff_t{3} * kSystems),
                  pair_up<2, 2>(interleave<2>(a, b), interleave<2>(c, d)));
        }
    }
}

DPMF_PASS inline void add_prior(const GibbsStep& step, const Systems& systems) {
    // A little more on the diagonal than rounding can take from it keeps the system positive definite.
    constexpr float kMargin = 1 + 2e-6F;
    const float weight = step.noise_precision;
    const Wide ridge = weight * step.l2_a_rating * systems.row(step.factors)[step.factors];
    for (int row = 0; row < systems.size; ++row) {
        const float* prior = step.prior_precision + (static_cast<ptrdiff_t>(row) * step.stride);
        Wide* entries = systems.row(row);
        for (int column = 0; column <= row; ++column)
            entries[column] = (weight * entries[column]) + prior[column];
        entries[row] = (entries[row] + (row < step.factors ? ridge : Wide{})) * kMargin;
        systems.row(systems.size)[row] *= weight;
    }
}

// A bit for each factored system with a pivot so small beside its diagonal that it is mostly the rounding
// error of the sums, which grows with their length. A short row's error is within the margin above.
DPMF_PASS inline uint64_t find_ill_conditioned(const Systems& systems, const uint32_t* starts, int rows) {
    constexpr uint32_t kShortRow = 256;
    if (starts[rows] - starts[0] <= kShortRow) return 0;
    Wide ratios{};  // the largest of a diagonal entry to its pivot
    for (int row = 1; row < systems.size; ++row) {
        const Wide* entries = systems.row(row);
        Wide squares{};
        for (int column = 0; column < row; ++column) squares += entries[column] * entries[column];
        ratios = greater(ratios, squares * entries[row] * entries[row]);
    }
    uint64_t lanes = 0;
    for (int lane = 0; lane < rows; ++lane) {
        const uint32_t ratings = starts[lane + 1] - starts[lane];
        const float error = 1e-5F + (1e-9F * static_cast<float>(ratings));
        const bool is_sound = ratios[lane] * error < 1;  // which NaN is not
        if (ratings > kShortRow && !is_sound) lanes |= uint64_t{1} << lane;
    }
    return lanes;
}

inline uint64_t draw_gibbs_rows(const GibbsStep& step, size_t first_row, size_t count, float* means,
                                float* deviations, float* memory) {
    uint64_t skipped = 0;
    const GibbsScratch scratch(memory, step.factors);
    const Systems& systems = scratch.systems;
    auto* pulls = reinterpret_cast<float*>(systems.row(systems.size));
    auto* normals = reinterpret_cast<float*>(systems.row(systems.size + 1));
    for (size_t first = 0; first < count; first += kSystems) {
        const auto rows = static_cast<int>(lesser<size_t>(kSystems, count - first));
        for (int lane = 0; lane < rows; ++lane) {
            sum_ratings(step, scratch, first_row + first + lane,
                        scratch.sums + (lane % 4 * scratch.sums_size));
            if (lane % 4 == 3 || lane + 1 == rows) move_to_lanes(scratch, lane / 4 * 4);
        }
        add_prior(step, systems);
        for (int lane = 0; lane < rows; ++lane) {
            const size_t start = (first + lane) * step.stride;
            for (int d = 0; d < systems.size; ++d) {
                pulls[(d * kSystems) + lane] += means[start + d];
                normals[(d * kSystems) + lane] = deviations[start + d];
            }
        }
        factor(systems);
        substitute_back(systems);
        skipped |= find_ill_conditioned(systems, step.ratings.starts + first_row + first, rows) << first;
        for (int lane = 0; lane < rows; ++lane) {
            if ((skipped >> (first + lane) & 1) != 0) continue;
            const size_t start = (first + lane) * step.stride;
            for (int d = 0; d < systems.size; ++d) {
                means[start + d] = pulls[(d * kSystems) + lane];
                deviations[start + d] = normals[(d * kSystems) + lane];
            }
        }
    }
    return skipped;
}

inline double sum_gibbs_errors(const GibbsStep& step, size_t index, const float* row, float* design) {
    // With a 1 in place of its bias, the row's product with a partner has the partner's bias in it.
    const ptrdiff_t stride = step.stride;
    for (ptrdiff_t d = 0; d < stride; d += kSystems) store(design + d, load<Wide>(row + d));
    design[step.factors] = 1;
    const float offset = step.offset + row[step.factors];
    const uint32_t end = step.ratings.starts[index + 1];
    const int32_t* partners = step.ratings.partners;
    const int32_t* later = partners + lesser(kPartnersAhead, step.rating_count - end);
    return with_vector_count<9>(step.stride / kSystems, [&](auto vectors) DPMF_INLINE_LAMBDA {
        double total = 0;
        for (size_t rating = step.ratings.starts[index]; rating < end; ++rating) {
            prefetch_row(step.fixed + (later[rating] * stride), vectors);
            const float* partner = step.fixed + (partners[rating] * stride);
            Wide products = splat<Wide>(kEmptySum);
            for (ptrdiff_t d = 0; d < vectors * kSystems; d += kSystems)
                products += load<Wide>(design + d) * load<Wide>(partner + d);
            const float error = step.ratings.weights[rating] - offset - sum(products);
            total += error * error;
        }
        return total;
    });
}

template <int kVectors>
DPMF_INLINE void sum_partner_columns(const int32_t* partners, size_t count, const float* rows, size_t stride,
                                     float* sums) {
    Wide totals[kVectors] = {};
    for (size_t index = 0; index < count; ++index) {
#pragma GCC unroll 8
        for (ptrdiff_t part = 0; part < kVectors; ++part)
            totals[part] += load<Wide>(rows + (partners[index] * stride) + (part * kSystems));
    }
    for (ptrdiff_t part = 0; part < kVectors; ++part) store(sums + (part * kSystems), totals[part]);
}

inline void sum_partners(const int32_t* partners, size_t count, const float* rows, int stride, float* sums) {
    int d = 0;
    for (; d + (8 * kSystems) <= stride; d += 8 * kSystems)
        sum_partner_columns<8>(partners, count, rows + d, stride, sums + d);
    for (; d + (4 * kSystems) <= stride; d += 4 * kSystems)
        sum_partner_columns<4>(partners, count, rows + d, stride, sums + d);
    for (; d < stride; d += kSystems) sum_partner_columns<1>(partners, count, rows + d, stride, sums + d);
}

}  // namespace
}  // namespace dpmf
