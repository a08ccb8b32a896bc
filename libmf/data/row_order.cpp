#include "data/row_order.hpp"

#include <algorithm>
#include <numeric>

#include "support/random.hpp"

namespace dpmf {
namespace {

// BPR and loss 12 learn from the pairs that were not observed, so an id with no rating still has a row.
bool trains_unrated_ids(Role role, Loss loss) {
    return loss == Loss::kOneClass || loss == (role == Role::kUsers ? Loss::kColumnBpr : Loss::kRowBpr);
}

// The ids from most ratings to fewest, with ties in random order.
std::vector<int32_t> rank_by_count(const std::vector<int32_t>& ids, const std::vector<uint32_t>& counts,
                                   Random random) {
    constexpr uint32_t kCap = 4096;  // a counting sort places those under it, which are nearly all
    const auto bucket = [&](int32_t id) { return kCap - std::min(kCap, counts[id]); };
    std::vector<int32_t> next(kCap + 2);
    for (const int32_t id : ids) ++next[bucket(id) + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    std::vector<int32_t> ranked(ids.size());
    for (const int32_t index : random.permutation(static_cast<int32_t>(ids.size()))) {
        ranked[next[bucket(ids[index])]++] = ids[index];
    }
    std::stable_sort(ranked.begin(), ranked.begin() + next[0],
                     [&](int32_t left, int32_t right) { return counts[left] > counts[right]; });
    return ranked;
}

struct RowRange {
    int32_t begin;
    int32_t end;
};

// The first slice of each bin, then the second of each from the last bin back, and so on.
std::vector<RowRange> slices_in_dealing_order(const Bins& bins) {
    std::vector<RowRange> slices;
    for (int lap = 0; lap < bins.slices(); ++lap) {
        for (int turn = 0; turn < bins.count(); ++turn) {
            const int slice = ((lap % 2 == 0 ? turn : bins.count() - 1 - turn) * bins.slices()) + lap;
            slices.push_back({bins.slice_begin(slice), bins.slice_begin(slice + 1)});
        }
    }
    return slices;
}

}  // namespace

int32_t count_rows(Role role, const std::vector<uint32_t>& counts_by_id, Loss loss) {
    const auto unused = trains_unrated_ids(role, loss) ? 0 : std::ranges::count(counts_by_id, 0U);
    return static_cast<int32_t>(std::ssize(counts_by_id) - unused);
}

// Dealing the ids out by rank, back and forth, gives the bins equal work. It also puts each bin's long runs
// first, so that a block does not end with one of them alone in the kernel's lanes.
RowOrder::RowOrder(Role role, const std::vector<uint32_t>& counts_by_id, const Bins& bins,
                   const Options& options)
    : role(role), row_of_id(counts_by_id.size()) {
    counts.resize(bins.begin(bins.count()));
    const bool all = trains_unrated_ids(role, options.loss);
    std::vector<int32_t> used;
    used.reserve(rows());
    auto spare = static_cast<int32_t>(rows());
    for (int32_t id = 0; id < std::ssize(counts_by_id); ++id) {
        if (all || counts_by_id[id] > 0) {
            used.push_back(id);
        } else {
            row_of_id[id] = spare++;
        }
    }
    // Those solvers need no balanced bins, and neighbouring ids often share partners.
    if (options.solves_whole_rows()) {
        for (size_t row = 0; row < used.size(); ++row) {
            row_of_id[used[row]] = static_cast<int32_t>(row);
            counts[row] = counts_by_id[used[row]];
        }
        return;
    }
    const std::vector<int32_t> ranked = rank_by_count(
        used, counts_by_id, Random(options.seed, Stream::kRowOrder, static_cast<uint64_t>(role)));

    const std::vector<RowRange> slices = slices_in_dealing_order(bins);
    auto id = ranked.begin();
    for (int32_t depth = 0; id != ranked.end(); ++depth) {
        for (size_t turn = 0; turn < slices.size(); ++turn) {
            const RowRange slice = slices[depth % 2 == 0 ? turn : slices.size() - 1 - turn];
            const int32_t row = slice.begin + depth;
            if (row >= slice.end) continue;
            counts[row] = counts_by_id[*id];
            row_of_id[*id++] = row;
        }
    }
}

std::vector<int32_t> RowOrder::id_of_row(size_t count) const {
    std::vector<int32_t> ids(count);
    for (size_t id = 0; id < row_of_id.size(); ++id) {
        if (row_of_id[id] < std::ssize(ids)) ids[row_of_id[id]] = static_cast<int32_t>(id);
    }
    return ids;
}

}  // namespace dpmf
