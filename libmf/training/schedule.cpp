#include "training/schedule.hpp"

#include <algorithm>

#include "support/random.hpp"

namespace dpmf {

Schedule::Schedule(const Grid& grid, uint64_t seed, int epoch) : grid_(&grid) {
    Random random(seed, Stream::kBlockOrder, epoch);
    stripes_ = random.permutation(grid.stripes.count());
    crossings_ = random.permutation(grid.crossings.count());
}

Job Schedule::job(size_t stripe, size_t crossing) const {
    // Neighbours in this epoch's order pair up; an odd one out borrows the one before it.
    size_t partner = crossing ^ 1U;
    if (partner == crossings_.size()) partner = crossing > 0 ? crossing - 1 : 0;
    return {grid_->block(stripes_[stripe], crossings_[crossing]), crossings_[partner]};
}

std::vector<Job> Schedule::jobs() const {
    std::vector<Job> all;
    for (size_t stripe = 0; stripe < stripes_.size(); ++stripe) {
        for (size_t crossing = 0; crossing < crossings_.size(); ++crossing)
            all.push_back(job(stripe, crossing));
    }
    return all;
}

// A wavefront: each stripe follows the one before it across the crossings.
void Schedule::run(ThreadPool& pool, bool uses_negative_bin,
                   const std::function<void(Job, int)>& work) const {
    const auto width = static_cast<int64_t>(crossings_.size());
    const int64_t lead = uses_negative_bin ? 3 : 1;
    std::vector<Counter> finished(stripes_.size());
    std::atomic<bool> abandoned{false};
    pool.for_each(stripes_.size(), [&](size_t stripe, int worker) {
        try {
            for (int64_t crossing = 0; crossing < width; ++crossing) {
                if (stripe > 0) finished[stripe - 1].wait_for(std::min(width, crossing + lead));
                if (!abandoned) work(job(stripe, crossing), worker);
                finished[stripe].add(1);
            }
        } catch (...) {
            abandoned = true;
            finished[stripe].add(width);
            throw;
        }
    });
}

}  // namespace dpmf
