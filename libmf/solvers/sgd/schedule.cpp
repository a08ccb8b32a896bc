#include "solvers/sgd/schedule.hpp"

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

// A job waits for the last one before it in each of these bins. Stripes are numbered after the columns.
std::array<int, 3> bins_of(const Job& job, int columns, bool uses_negative_bin) {
    return {columns + job.stripe, job.columns, uses_negative_bin ? job.negative_bin : job.columns};
}

// Hands out each job once those that it waits for are done.
class Dispatcher {
public:
    Dispatcher(const std::vector<Job>& jobs, int stripes, int columns, bool uses_negative_bin, int teams)
        : nodes_(jobs.size()), untaken_(jobs.size()) {
        std::vector<int> last_user(columns + stripes, kNone);
        for (int index = 0; index < std::ssize(jobs); ++index) {
            const Job& job = jobs[index];
            Node& node = nodes_[index];
            node.team = job.place * teams / columns;
            for (const int bin : bins_of(job, columns, uses_negative_bin)) {
                const int before = std::exchange(last_user[bin], index);
                if (before == kNone || before == index) continue;
                *std::ranges::find(nodes_[before].followers, kNone) = index;
                ++node.waits_for;
            }
            if (node.waits_for == 0) ready_.push_back(index);
        }
        ready_.reserve(columns + 1);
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

std::vector<int32_t> crossings_by_turn(const Grid& grid, uint64_t seed, int epoch) {
    return Random(seed, Stream::kBlockOrder, epoch).permutation(grid.crossings.count());
}

// The grid is a column of squares. In round r of a square, band b meets crossing b xor r, so all rows advance
// at one pace. Interleaving the bits of b and r walks the square quadrant by quadrant, which keeps
// rows in the cache at every size and lets two threads swap their halves only once.
void for_each_block_in_order(const Grid& grid, const std::function<void(int stripe, int turn)>& visit) {
    const int stripes = grid.stripes.count();
    const int side = grid.crossings.count();
    const int band = grid.stripes_in_band();
    for (int corner = 0; corner < stripes; corner += side * band) {
        for (int step = 0; step < side * side; ++step) {
            const int first = corner + (even_bits(step) * band);
            const int turn = even_bits(step) ^ even_bits(step >> 1);
            for (int stripe = first; stripe < std::min(first + band, stripes); ++stripe) visit(stripe, turn);
        }
    }
}

Schedule::Schedule(const Workspace& workspace, int epoch)
    : stripes_(workspace.grid.stripes.count()),
      columns_(workspace.grid.crossings.count() * workspace.blocks.parts()) {
    const Grid& grid = workspace.grid;
    const int side = grid.crossings.count();
    const int parts = workspace.blocks.parts();
    const int band = grid.stripes_in_band();
    const std::vector<int32_t> crossings = crossings_by_turn(grid, workspace.options.seed, epoch);
    jobs_.reserve(static_cast<size_t>(grid.block_count()) * parts);
    for_each_block_in_order(grid, [&](int stripe, int turn) {
        for (int part = 0; part < parts; ++part) {
            const Job job{.pairs = workspace.blocks.part(grid.block(stripe, crossings[turn]), part),
                          .stripe = stripe,
                          .place = stripe % (side * band) * parts / band,
                          .columns = (crossings[turn] * parts) + part,
                          .negative_bin = crossings[(turn ^ 1) % side]};
            if (job.pairs.size() > 0) jobs_.push_back(job);
        }
    });
}

double Schedule::parallelism(bool uses_negative_bin) const {
    std::vector<int64_t> free_at(columns_ + stripes_);
    int64_t ratings = 0;
    for (const Job& job : jobs_) {
        const std::array<int, 3> bins = bins_of(job, columns_, uses_negative_bin);
        const int64_t start = std::max({free_at[bins[0]], free_at[bins[1]], free_at[bins[2]]});
        for (const int bin : bins) free_at[bin] = start + job.pairs.size();
        ratings += job.pairs.size();
    }
    return ratings == 0 ? 1 : static_cast<double>(ratings) / static_cast<double>(std::ranges::max(free_at));
}

void Schedule::run(ThreadPool& pool, bool uses_negative_bin,
                   const std::function<void(const Job&, int)>& work) const {
    const int teams = std::min(pool.size(), columns_);
    if (teams == 1) {
        pool.for_each(1, [&](size_t, int worker) {
            for (const Job& job : jobs_) work(job, worker);
        });
        return;
    }
    Dispatcher dispatcher(jobs_, stripes_, columns_, uses_negative_bin, teams);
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
