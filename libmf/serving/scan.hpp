// The hot loops of a search for the best rows, and the layout that they read.
//
// Rows and queries are scaled and rounded to bytes, their *codes*. No code is longer than kLongestCode, so
// the dot product of two fits in 16 bits, and sums that wrap around on the way still end on the exact value.
#pragma once

#include <cstddef>
#include <cstdint>

namespace dpmf {

inline constexpr int kLongestCode = 181;  // its square is just under 2^15
inline constexpr int kCodeOffset = 128;   // a row's bytes are stored unsigned

// A tile has, for each pair of factors, one cache line with that pair of all its rows.
inline constexpr int kTileRows = 32;
// The tiles of a band share a scale.
inline constexpr int kBandRows = 128;
inline constexpr int kBandWords = kBandRows / 64;  // of a set that has a bit for each row

struct RowExtent {
    double squared_norm;
    double peak;  // the largest magnitude
};

struct RoundedRow {
    double squared_norm;   // of the code
    double squared_error;  // between the code and the scaled row
};

// A query, as a scan sees it.
struct Probe {
    const uint32_t* code;     // from `spread_code`
    const uint64_t* blocked;  // a bit for each place in the index, set for those to pass over
    int16_t* estimates;       // unless null, gets those of all the band's rows
    uint16_t start;           // of each sum: it cancels what kCodeOffset adds
    int16_t cutoff;           // only a higher estimate is a match
};

struct Match {
    uint8_t probe;
    uint8_t place;     // in the band
    int16_t estimate;  // the dot product of the codes
};

struct ScanKernels {
    // These two work on `row - centre`.
    RowExtent (*measure_row)(const float* row, const double* centre, int width);
    RoundedRow (*round_row)(const float* row, const double* centre, int width, double scale, int32_t* code);

    // Lays a query's code out for `scan_band`, in at most two words a pair. The magnitudes of a pair must add
    // up to at most 128, or its product with two stored bytes could saturate.
    void (*spread_code)(const int32_t* code, int pairs, uint32_t* words);

    // Writes the matches of up to 256 probes in one band of the index, and returns how many there are.
    size_t (*scan_band)(const uint16_t* index, size_t band, int pairs, const Probe* probes, int count,
                        Match* matches);

    // The same bits on every instruction set, given that `query` holds floats.
    double (*exact_dot)(const double* query, const float* row, int width);
};

extern const ScanKernels kAvx512Scan;
extern const ScanKernels kAvx2Scan;
extern const ScanKernels kBaselineScan;

}  // namespace dpmf
