#include "serving/neighbours.hpp"

#include <bit>
#include <vector>

#include "serving/ordering.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {
namespace {

class RowPruner {
public:
    explicit RowPruner(int32_t width) : sum(width) {}

    // Writes the sum's largest entries and empties it. Returns how many there are.
    int64_t prune(const NeighbourRequest& request, size_t size, int32_t self, float scale, int32_t* columns,
                  float* values) {
        if (keys_.size() < sum.size()) keys_.resize(sum.size());
        size_t count = 0;
        // Positive floats are in the order of their bits.
        sum.drain([&](int32_t column, float total) {
            const auto bits = std::bit_cast<uint32_t>(total * request.column_scales[column]);
            keys_[count] = (uint64_t{bits} << 32) | ~static_cast<uint32_t>(column);
            count += static_cast<size_t>(column != self);
        });
        if (count > size) select_falling({keys_.data(), count}, size - 1);
        const std::span kept(keys_.data(), std::min(count, size));
        sort_falling(kept, most_splits(kept.size()));
        for (const uint64_t key : kept) {
            *columns++ = static_cast<int32_t>(~key);
            *values++ = scale * std::bit_cast<float>(static_cast<uint32_t>(key >> 32));
        }
        return static_cast<int64_t>(kept.size());
    }

    RowSum sum;

private:
    std::vector<uint64_t> keys_;
};

template <class AddSource>
void build_rows(const NeighbourRequest& request, int32_t width, NeighbourAnswer answer,
                const AddSource& add_source) {
    constexpr size_t kRowsAtOnce = 64;
    const SparseRows& sources = request.sources;
    const size_t rows = request.asked.size();
    const size_t tasks = (rows + kRowsAtOnce - 1) / kRowsAtOnce;
    ThreadPool pool(static_cast<int>(std::clamp<size_t>(tasks / 2, 1, request.threads)));
    std::vector<std::unique_ptr<RowPruner>> pruners(pool.size());
    pool.for_each(tasks, [&](size_t task, int worker) {
        std::unique_ptr<RowPruner>& pruner = pruners[worker];
        if (!pruner) pruner = std::make_unique<RowPruner>(width);
        for (size_t row = task * kRowsAtOnce; row < std::min(rows, (task + 1) * kRowsAtOnce); ++row) {
            const int32_t* own = sources.columns + sources.starts[request.asked[row]];
            const int64_t length = sources.length(request.asked[row]);
            const int64_t taken = std::min<int64_t>(length, request.most_sources);
            for (int64_t step = 0; step < taken; ++step)
                add_source(own[taken == length ? step : step * length / taken], pruner->sum);
            const float scale = static_cast<float>(length) / static_cast<float>(std::max<int64_t>(taken, 1));
            const auto size =
                static_cast<size_t>(std::min<int64_t>(request.size, request.size_per_source * taken));
            const size_t start = row * request.size;
            answer.lengths[row] = pruner->prune(request, size, request.selves[row], scale,
                                                answer.columns + start, answer.values + start);
        }
    });
    for (size_t row = 0, end = 0; row < rows; end += answer.lengths[row++]) {
        const size_t start = row * request.size;
        if (start == end) continue;
        std::copy(answer.columns + start, answer.columns + start + answer.lengths[row], answer.columns + end);
        std::copy(answer.values + start, answer.values + start + answer.lengths[row], answer.values + end);
    }
}

}  // namespace

void find_neighbours(const NeighbourRequest& request, const SharedLinks& shared, NeighbourAnswer answer) {
    const SparseRows& links = shared.links;
    build_rows(request, links.width, answer, [&](int32_t source, RowSum& sum) {
        const int64_t begin = links.starts[source];
        const int64_t length = links.length(source);
        const float scale = shared.scales[source];
        if (length <= shared.most_links) return sum.add(links, begin, begin + length, scale);
        // The run starts at a place that the golden ratio spreads over the row, and wraps around its end.
        const uint32_t fraction = static_cast<uint32_t>(source) * 0x9E3779B1U;
        const auto first = static_cast<int64_t>((uint64_t{fraction} * length) >> 32);
        const int64_t wrapped = std::max<int64_t>(0, first + shared.most_links - length);
        sum.add(links, begin, begin + wrapped, scale);
        sum.add(links, begin + first, begin + first + shared.most_links - wrapped, scale);
    });
}

void find_neighbours(const NeighbourRequest& request, const Windows& windows, NeighbourAnswer answer) {
    const int64_t reach = std::ssize(windows.weights) / 2;
    build_rows(request, windows.item_count, answer, [&](int32_t source, RowSum& sum) {
        const int64_t end = std::min<int64_t>(std::ssize(windows.users), source + reach + 1);
        for (int64_t other = std::max<int64_t>(0, source - reach); other < end; ++other) {
            const float weight = windows.weights[other - source + reach];
            if (weight > 0 && windows.users[other] == windows.users[source])
                sum.add(windows.items[other], weight);
        }
    });
}

}  // namespace dpmf
