#include "serving/top_n.hpp"

#include <algorithm>
#include <atomic>
#include <memory>

#include "serving/sweep.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {
namespace {

constexpr size_t kTasksPerThread = 8;

// Gives each list its own stretch of the answer, so that threads can finish in any order.
class AnswerWriter {
public:
    template <class MostRows>
    AnswerWriter(const ListRequest& request, ListAnswer answer, const MostRows& most_rows)
        : answer_(answer), starts_(request.asked.size()) {
        for (size_t query = 1; query < starts_.size(); ++query)
            starts_[query] = starts_[query - 1] + std::min(request.length, most_rows(query - 1));
    }

    void write(size_t query, Shortlist& shortlist) const {
        answer_.lengths[query] =
            shortlist.finish(answer_.rows + starts_[query], answer_.scores + starts_[query]);
    }

    void close_gaps() const {
        for (size_t query = 0, end = 0; query < starts_.size(); end += answer_.lengths[query++]) {
            const size_t start = starts_[query];
            if (start == end) continue;
            std::copy(answer_.rows + start, answer_.rows + start + answer_.lengths[query],
                      answer_.rows + end);
            std::copy(answer_.scores + start, answer_.scores + start + answer_.lengths[query],
                      answer_.scores + end);
        }
    }

private:
    ListAnswer answer_;
    std::vector<size_t> starts_;
};

// A thread has to save more time than it takes to start.
size_t threads_worth_starting(int allowed, const ListRequest& request, double pairs) {
    constexpr double kWorkPerThread = 4e6;
    constexpr double kWorkPerPair = 16;  // besides its factors
    constexpr double kWorkPerTerm = 5e4;
    const auto queries = static_cast<double>(request.asked.size());
    const double work = (pairs * (request.queries.width + kWorkPerPair)) +
                        (queries * static_cast<double>(request.terms.size()) * kWorkPerTerm);
    const double worth = std::min(queries, work / kWorkPerThread);
    return static_cast<size_t>(std::clamp<double>(worth, 1, allowed));
}

// As many queries as keep their shortlists and sets of blocked rows in the cache, and every thread busy.
size_t batch_size(const RowIndex& index, const ListRequest& request, size_t threads) {
    constexpr size_t kBatchBytes = 1 << 20;
    constexpr size_t kFewest = 8;
    const size_t bytes = 1 + (index.size() / 8) + (sizeof(uint64_t) * std::min(request.length, index.size()));
    const size_t fitting = std::clamp(kBatchBytes / bytes, kFewest, Sweep::kMostQueries);
    return std::min(fitting, (request.asked.size() + threads - 1) / threads);
}

// `passed` is all false before and after. Returns how many it scored.
int64_t offer_candidates(std::span<const int32_t> candidates, const ListRequest& request, size_t query,
                         const Bonuses& bonuses, Shortlist& shortlist, std::vector<bool>& passed) {
    const auto mark_excluded = [&](bool mark) {
        for (const RowLists& lists : request.excluded) {
            for (const int32_t row : lists.of(query)) passed[row] = mark;
        }
    };
    int64_t scored = 0;
    mark_excluded(true);
    for (const int32_t row : candidates) {
        if (passed[row]) continue;
        passed[row] = true;
        shortlist.offer(row, bonuses.of(row));
        ++scored;
    }
    mark_excluded(false);
    for (const int32_t row : candidates) passed[row] = false;
    return scored;
}

}  // namespace

int64_t top_n(const RowIndex& index, const ListRequest& request, Resources resources, ListAnswer answer) {
    const size_t queries = request.asked.size();
    if (queries == 0) return 0;
    const double pairs = static_cast<double>(queries) * static_cast<double>(index.size());
    const size_t threads = threads_worth_starting(resources.threads, request, pairs);
    const size_t batch = batch_size(index, request, threads);
    const AnswerWriter writer(request, answer,
                              [&](size_t) { return index.size() + request.patch.rows.size(); });

    ThreadPool pool(static_cast<int>(threads));
    std::vector<std::unique_ptr<Sweep>> sweeps(threads);
    std::atomic<int64_t> scored = 0;
    pool.for_each((queries + batch - 1) / batch, [&](size_t task, int worker) {
        std::unique_ptr<Sweep>& sweep = sweeps[worker];
        if (!sweep) sweep = std::make_unique<Sweep>(index, request, resources.kernels, batch);
        const size_t first = task * batch;
        const size_t count = std::min(batch, queries - first);
        scored += sweep->run(first, count);
        for (size_t member = 0; member < count; ++member)
            writer.write(first + member, sweep->shortlist(member));
    });
    writer.close_gaps();
    return scored;
}

int64_t top_n_among(RowsView targets, RowLists candidates, const ListRequest& request, Resources resources,
                    ListAnswer answer) {
    constexpr double kCostInFull = 8;  // of a pair, over that of its estimate
    const size_t queries = request.asked.size();
    double pairs = 0;
    for (size_t query = 0; query < queries; ++query)
        pairs += static_cast<double>(candidates.of(query).size());
    const size_t threads = threads_worth_starting(resources.threads, request, kCostInFull * pairs);
    const AnswerWriter writer(request, answer, [&](size_t query) { return candidates.of(query).size(); });

    ThreadPool pool(static_cast<int>(threads));
    std::atomic<int64_t> scored = 0;
    pool.for_ranges(queries, 1 + (queries / (threads * kTasksPerThread)), [&](size_t begin, size_t end) {
        Shortlist shortlist(request, targets, resources.kernels);
        std::vector<bool> passed(request.target_count);
        Bonuses bonuses(request.terms, request.target_count);
        for (size_t query = begin; query < end; ++query) {
            bonuses.compute(request.asked[query]);
            shortlist.start(query);
            scored += offer_candidates(candidates.of(query), request, query, bonuses, shortlist, passed);
            writer.write(query, shortlist);
        }
    });
    writer.close_gaps();
    return scored;
}

void write_bonuses(RowLists candidates, const ListRequest& request, int threads, float* values) {
    const size_t queries = request.asked.size();
    std::vector<size_t> starts(queries + 1);
    for (size_t query = 0; query < queries; ++query)
        starts[query + 1] = starts[query] + candidates.of(query).size();
    ThreadPool pool(static_cast<int>(threads_worth_starting(threads, request, 0)));
    pool.for_ranges(queries, 1 + (queries / (pool.size() * kTasksPerThread)), [&](size_t begin, size_t end) {
        Bonuses bonuses(request.terms, request.target_count);
        float* value = values + starts[begin];
        for (size_t query = begin; query < end; ++query) {
            bonuses.compute(request.asked[query]);
            for (const int32_t row : candidates.of(query)) *value++ = bonuses.of(row);
        }
    });
}

}  // namespace dpmf
