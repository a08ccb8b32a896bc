#include "pruning/adaptive_rule.hpp"

#include <algorithm>
#include <cstdio>
#include <vector>

#include "pruning/rotation.hpp"

namespace dpmf {
namespace {

double knob(const char* n, double d) {
    const char* v = getenv(n);
    return v ? atof(v) : d;
}
constexpr int kGranule = 8;

void cut_rows(Factors& side, const std::vector<float>& energy, float tolerance, ThreadPool& pool) {
    const auto width = static_cast<int>(energy.size());
    const int spare = knob("SPARE", 8);
    const double floor_share = knob("FLOOR", 0.5);
    side.lengths.resize(side.values.rows(), static_cast<uint16_t>(width));
    pool.for_ranges(side.values.rows(), kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) {
            float* factors = side.values.row(row);
            const int shortest = side.lengths[row] * floor_share;
            int needed = width;
            for (float tail = 0; needed > 0; --needed) {
                tail += energy[needed - 1] * factors[needed - 1] * factors[needed - 1];
                if (tail >= tolerance) break;
            }
            const int length = std::min(width, round_up(std::max({needed + spare, shortest, 1}), kGranule));
            std::fill(factors + length, factors + width, 0.0F);
            side.lengths[row] = static_cast<uint16_t>(length);
        }
    });
}

}  // namespace

bool AdaptiveRule::prune_if_due(int epoch, Factors& users, Factors& items, const Kernels& kernels,
                                ThreadPool& pool) {
    if (width_ <= kGranule) return false;
    const char* sched = getenv("SCHED");
    std::string s = std::string(",") + (sched ? sched : "2,4,6,9,13") + ",";
    if (s.find("," + std::to_string(epoch) + ",") == std::string::npos) return false;
    const std::vector<float> energy = rotate(users, items, width_, kernels, pool);
    if (energy.empty()) return false;
    cut_rows(users, energy, tolerance_, pool);
    cut_rows(items, energy, tolerance_, pool);
    width_ = std::min(std::ranges::max(users.lengths), std::ranges::max(items.lengths));
    for (Factors* side : {&users, &items}) {
        for (uint16_t& length : side->lengths) length = std::min<uint16_t>(length, width_);
        const int stride = round_up(width_, kernels.alignment);
        side->values.narrow(stride);
        for (Matrix& companion : side->companions) companion.narrow(stride);
        for (Matrix& moments : side->moments) moments = Matrix::zeros(side->values.rows(), stride);
    }
    if (getenv("TRACE"))
        fprintf(stderr, "epoch %d width %d energy %g %g %g %g %g\n", epoch, width_, energy[0], energy[7],
                energy[energy.size() / 4], energy[energy.size() / 2], energy.back());
    return true;
}

}  // namespace dpmf
