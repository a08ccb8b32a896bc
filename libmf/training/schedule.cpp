#include "training/schedule.hpp"

#include <algorithm>
#include <array>
#include <mutex>
#include <optional>
#include <utility>

#include "support/random.hpp"

namespace dpmf {
namespace {

// Bits 0, 2, 4 and so on, packed together.
int even_bits(int number) {
    int packed = 0;
    for (int place = 0; number != 0; ++place, number >>= 2) packed |= (number & 1) << place;
    return packed;
}

// Hands out each job once those before it in its stripe and its crossings are done.
class Dispatcher {
public:
    Dispatcher(const std::vector<Job>& jobs, const Grid& grid, bool uses_negative_bin, int teams)
        : nodes_(jobs.size()), untaken_(jobs.size()) {
        const int side = grid.crossings.count();
        std::vector<int> last_user(side + grid.stripes.count(), kNone);
        for (int index = 0; index < std::ssize(jobs); ++index) {
            const Job& job = jobs[index];
            Node& node = nodes_[index];
            node.team = job.stripe % side * teams / side;
            for (const int bin :
                 {side + job.stripe, job.crossing, uses_negative_bin ? job.negative_bin : job.crossing}) {
                const int before = std::exchange(last_user[bin], index);
                if (before == kNone || before == index) continue;
                *std::ranges::find(nodes_[before].followers, kNone) = index;
                ++node.waits_for;
            }
            if (node.waits_for == 0) ready_.push_back(index);
        }
        ready_.reserve(side + 1);
    }

    // Marks a job as done, if one is given, and waits for another. Nothing means that none is left.
    std::optional<int> next(std::optional<int> done, int team) {
        std::unique_lock lock(mutex_);
        if (done) release_followers(*done);
        while (untaken_ > 0 && ready_.empty()) {
            const int64_t awaited = changes_seen_ + 1;
            lock.unlock();
            changes_.wait_for(awaited);
            lock.lock();
        }
        if (untaken_ == 0) return std::nullopt;
        // A team keeps to its own stripes, which are in its cache, until it would have to wait.
        const auto chosen = std::ranges::min_element(
            ready_, {}, [&](int index) { return std::pair(nodes_[index].team != team, index); });
        const int index = *chosen;
        ready_.erase(chosen);
        --untaken_;
        return index;
    }

    void abandon() {
        const std::lock_guard lock(mutex_);
        untaken_ = 0;
        announce();
    }

private:
    static constexpr int kNone = -1;

    struct Node {
        std::array<int, 3> followers{kNone, kNone, kNone};
        int waits_for = 0;
        int team = 0;
    };

    void release_followers(int done) {
        for (const int follower : nodes_[done].followers) {
            if (follower != kNone && --nodes_[follower].waits_for == 0) ready_.push_back(follower);
        }
        announce();
    }

    void announce() {
        ++changes_seen_;
        changes_.add(1);
    }

    Counter changes_;
    std::mutex mutex_;
    std::vector<Node> nodes_;
    std::vector<int> ready_;
    size_t untaken_;
    int64_t changes_seen_ = 0;
};

}  // namespace

// The grid is a column of squares. In round r of a square, stripe s meets crossing s xor r, so all rows
// advance at one pace. Interleaving the bits of s and r walks the square quadrant by quadrant, which keeps
// rows in the cache at every size and lets two threads swap their halves only once.
Schedule::Schedule(const Grid& grid, uint64_t seed, int epoch) : grid_(&grid) {
    const int side = grid.crossings.count();
    const std::vector<int32_t> crossings = Random(seed, Stream::kBlockOrder, epoch).permutation(side);
    jobs_.reserve(grid.block_count());
    for (int first_stripe = 0; first_stripe < grid.stripes.count(); first_stripe += side) {
        for (int step = 0; step < side * side; ++step) {
            const int stripe = first_stripe + even_bits(step);
            const int place = even_bits(step) ^ even_bits(step >> 1);
            if (stripe >= grid.stripes.count()) continue;
            jobs_.push_back({grid.block(stripe, crossings[place]), stripe, crossings[place],
                             crossings[(place ^ 1) % side]});
        }
    }
}

void Schedule::run(ThreadPool& pool, bool uses_negative_bin,
                   const std::function<void(Job, int)>& work) const {
    const int teams = std::min(pool.size(), grid_->crossings.count());
    Dispatcher dispatcher(jobs_, *grid_, uses_negative_bin, teams);
    pool.for_each(teams, [&](size_t, int worker) {
        try {
            for (std::optional<int> job; (job = dispatcher.next(job, worker % teams));)
                work(jobs_[*job], worker);
        } catch (...) {
            dispatcher.abandon();
            throw;
        }
    });
}

}  // namespace dpmf
