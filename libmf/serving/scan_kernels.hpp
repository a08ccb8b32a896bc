// The loops of scan.hpp, for the instruction set that the including file is compiled for.
#pragma once

#include "serving/code_vector.hpp"
#include "serving/scan.hpp"

namespace dpmf {
namespace {

inline RowExtent measure_row(const float* row, const double* centre, int width) {
    double squared_norm = 0;
    double peak = 0;
#pragma omp simd reduction(+ : squared_norm) reduction(max : peak)
    for (int d = 0; d < width; ++d) {
        const double magnitude = __builtin_fabs(row[d] - centre[d]);
        squared_norm += magnitude * magnitude;
#if __has_builtin(__builtin_elementwise_maximumnum)
        peak = __builtin_elementwise_maximumnum(peak, magnitude);  // Clang vectorises only this form
#else
        peak = peak > magnitude ? peak : magnitude;
#endif
    }
    return {squared_norm, peak};
}

inline RoundedRow round_row(const float* row, const double* centre, int width, double scale, int32_t* code) {
    constexpr double kNoFraction = 0x1.8p52;  // a double this large has no bits left for one
    double squared_norm = 0;
    double squared_error = 0;
#pragma omp simd reduction(+ : squared_norm, squared_error)
    for (int d = 0; d < width; ++d) {
        const double scaled = (row[d] - centre[d]) * scale;
        const double whole = (scaled + kNoFraction) - kNoFraction;
        code[d] = static_cast<int32_t>(whole);
        squared_norm += whole * whole;
        squared_error += (scaled - whole) * (scaled - whole);
    }
    return {squared_norm, squared_error};
}

inline void spread_code(const int32_t* code, int pairs, uint32_t* words) {
    for (ptrdiff_t pair = 0; pair < pairs; ++pair)
        spread_pair(code[2 * pair], code[(2 * pair) + 1], words + (pair * kWordsPerPair));
}

inline constexpr int kBandVectors = kBandRows / kCodeLanes;

// Two vectors of rows against each probe. The sums stay in registers while the factors stream past.
template <int kProbes>
DPMF_PASS void estimate_band(const uint16_t* band, ptrdiff_t pairs, const Probe* probes,
                             Estimates (*estimates)[kBandVectors]) {
    const auto codes_from = [&](int place) {
        return band + (place / kTileRows * pairs * kTileRows) + (place % kTileRows);
    };
    for (int vector = 0; vector < kBandVectors; vector += 2) {
        const uint16_t* left = codes_from(vector * kCodeLanes);
        const uint16_t* right = codes_from((vector + 1) * kCodeLanes);
        Codes sums[kProbes][2];
#pragma GCC unroll 8
        for (int probe = 0; probe < kProbes; ++probe)
            sums[probe][0] = sums[probe][1] = probes[probe].start + Codes{};
#pragma GCC unroll 2
        for (ptrdiff_t pair = 0; pair < pairs; ++pair) {
            const auto left_rows = load<Codes>(left + (pair * kTileRows));
            const auto right_rows = load<Codes>(right + (pair * kTileRows));
#pragma GCC unroll 8
            for (int probe = 0; probe < kProbes; ++probe) {
                const uint32_t* words = probes[probe].code + (pair * kWordsPerPair);
                sums[probe][0] += multiply_pair(left_rows, words);
                sums[probe][1] += multiply_pair(right_rows, words);
            }
        }
#pragma GCC unroll 8
        for (int probe = 0; probe < kProbes; ++probe) {
            estimates[probe][vector] = Estimates(sums[probe][0]);
            estimates[probe][vector + 1] = Estimates(sums[probe][1]);
        }
    }
}

template <int kMost>
DPMF_INLINE void estimate_band_for(int count, const uint16_t* band, int pairs, const Probe* probes,
                                   Estimates (*estimates)[kBandVectors]) {
    if (count == kMost) {
        estimate_band<kMost>(band, pairs, probes, estimates);
    } else if constexpr (kMost > 1) {
        estimate_band_for<kMost - 1>(count, band, pairs, probes, estimates);
    }
}

DPMF_INLINE Match* append_matches(const Estimates* estimates, const Probe& probe, int number, size_t band,
                                  Match* matches) {
    if (probe.estimates != nullptr) __builtin_memcpy(probe.estimates, estimates, kBandRows * sizeof(int16_t));
    Estimates highest = estimates[0];
    for (int vector = 1; vector < kBandVectors; ++vector) highest = greater(highest, estimates[vector]);
    if (lanes_above(highest, probe.cutoff) == 0) return matches;

    constexpr int kWordVectors = kBandVectors / kBandWords;
    for (int word = 0; word < kBandWords; ++word) {
        uint64_t found = 0;
        for (int vector = 0; vector < kWordVectors; ++vector) {
            found |= lanes_above(estimates[(word * kWordVectors) + vector], probe.cutoff)
                     << (vector * kCodeLanes);
        }
        for (found &= ~probe.blocked[(band * kBandWords) + word]; found != 0; found &= found - 1) {
            const int place = (word * 64) + __builtin_ctzll(found);
            *matches++ = {static_cast<uint8_t>(number), static_cast<uint8_t>(place),
                          estimates[place / kCodeLanes][place % kCodeLanes]};
        }
    }
    return matches;
}

inline size_t scan_band(const uint16_t* index, size_t band, int pairs, const Probe* probes, int count,
                        Match* matches) {
    const uint16_t* codes = index + (band * kBandRows * pairs);
    Match* end = matches;
    Estimates estimates[kProbesAtOnce][kBandVectors];
    for (int first = 0; first < count; first += kProbesAtOnce) {
        const int group = lesser(kProbesAtOnce, count - first);
        estimate_band_for<kProbesAtOnce>(group, codes, pairs, probes + first, estimates);
        for (int probe = 0; probe < group; ++probe)
            end = append_matches(estimates[probe], probes[first + probe], first + probe, band, end);
    }
    return end - matches;
}

// The product of two floats is exact in a double, so a fused multiply-add changes nothing. That leaves the
// order of the additions, which is that of 16 running sums whatever the width of a vector.
inline double exact_dot(const double* query, const float* row, int width) {
    constexpr int kSums = 16;
    constexpr int kDoubles = sizeof(Doubles) / sizeof(double);
    constexpr int kVectors = kSums / kDoubles;
    double total = 0;
    int d = 0;
    if (width >= kSums) {
        Doubles sums[kVectors] = {};
        for (; d + kSums <= width; d += kSums) {
#pragma GCC unroll 8
            for (int part = 0; part < kVectors; ++part) {
                const int first = d + (part * kDoubles);
                sums[part] += load<Doubles>(query + first) * widen(row + first);
            }
        }
#pragma GCC unroll 8
        for (int half = kVectors / 2; half > 0; half /= 2) {
#pragma GCC unroll 8
            for (int part = 0; part < half; ++part) sums[part] += sums[part + half];
        }
        const Doubles last = sums[0];
        total = kDoubles == 2 ? last[0] + last[1]
                              : (last[0] + last[kDoubles - 2]) + (last[1] + last[kDoubles - 1]);
    }
#pragma GCC unroll 1
    for (; d + 2 <= width; d += 2) total += (query[d] * row[d]) + (query[d + 1] * row[d + 1]);
    return d < width ? total + (query[d] * row[d]) : total;
}

constexpr ScanKernels make_scan_kernels() {
    return {.measure_row = measure_row,
            .round_row = round_row,
            .spread_code = spread_code,
            .scan_band = scan_band,
            .exact_dot = exact_dot};
}

}  // namespace
}  // namespace dpmf
