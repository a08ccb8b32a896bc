#include "training/blocks.hpp"

#include <numeric>
#include <utility>

namespace dpmf {
namespace {

// Sorts by bucket with no second copy (American flag sort), and returns where each bucket starts.
template <class BucketOf>
std::vector<size_t> partition(std::span<Rating> ratings, int buckets, const BucketOf& bucket_of) {
    std::vector<size_t> starts(buckets + 1);
    for (const Rating& rating : ratings) ++starts[bucket_of(rating) + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    std::vector<size_t> next(starts.begin(), starts.end() - 1);
    // Every swap places one rating. Sweeping on, rather than following the displaced one, keeps the loads
    // independent of each other.
    for (bool unfinished = true; std::exchange(unfinished, false);) {
        for (int bucket = 0; bucket < buckets; ++bucket) {
            for (size_t index = next[bucket]; index < starts[bucket + 1]; ++index) {
                std::swap(ratings[index], ratings[next[bucket_of(ratings[index])]++]);
            }
            unfinished |= next[bucket] < starts[bucket + 1];
        }
    }
    return starts;
}

class BlocksInMemory : public Blocks {
public:
    BlocksInMemory(std::span<Rating> ratings, const Grid& grid, ThreadPool& pool)
        : blocks_(grid.block_count()) {
        const std::vector<size_t> stripe_starts =
            partition(ratings, grid.stripes.count(),
                      [grid](const Rating& rating) { return grid.stripes.of(grid.stripe_row(rating)); });
        pool.for_each(grid.stripes.count(), [&](size_t stripe, int) {
            const std::span<Rating> own =
                ratings.subspan(stripe_starts[stripe], stripe_starts[stripe + 1] - stripe_starts[stripe]);
            const std::vector<size_t> starts = partition(
                own, grid.crossings.count(),
                [grid](const Rating& rating) { return grid.crossings.of(grid.crossing_row(rating)); });
            BlockSorter sorter(grid);
            for (int crossing = 0; crossing < grid.crossings.count(); ++crossing) {
                const int block = grid.block(static_cast<int>(stripe), crossing);
                blocks_[block] = own.subspan(starts[crossing], starts[crossing + 1] - starts[crossing]);
                sorter.arrange(blocks_[block], block);
            }
        });
    }

    std::span<const Rating> get(int block, int /*worker*/) override { return blocks_[block]; }

private:
    std::vector<std::span<Rating>> blocks_;
};

class BlocksOnDisk : public Blocks {
public:
    BlocksOnDisk(const RatingSpool& spool, const std::function<void(std::span<Rating>)>& prepare,
                 const Grid& grid, ThreadPool& pool)
        : starts_(grid.block_count() + 1), buffers_(pool.size()) {
        const auto block_of = [grid](const Rating& rating) { return grid.block_of(rating); };
        spool.for_each_chunk([&](std::span<Rating> chunk) {
            prepare(chunk);
            for (const Rating& rating : chunk) ++starts_[block_of(rating) + 1];
        });
        std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());

        std::vector<size_t> next = starts_;
        spool.for_each_chunk([&](std::span<Rating> chunk) {
            prepare(chunk);
            const std::vector<size_t> pieces = partition(chunk, grid.block_count(), block_of);
            for (int block = 0; block < grid.block_count(); ++block) {
                const size_t size = pieces[block + 1] - pieces[block];
                file_.write(next[block], chunk.subspan(pieces[block], size));
                next[block] += size;
            }
        });

        std::vector<BlockSorter> sorters(pool.size(), BlockSorter(grid));
        pool.for_each(grid.block_count(), [&](size_t block, int worker) {
            const std::span<Rating> ratings = load(block, worker);
            sorters[worker].arrange(ratings, static_cast<int>(block));
            file_.write(starts_[block], ratings);
        });
    }

    std::span<const Rating> get(int block, int worker) override { return load(block, worker); }

private:
    std::span<Rating> load(size_t block, int worker) {
        buffers_[worker].resize(starts_[block + 1] - starts_[block]);
        file_.read(starts_[block], buffers_[worker]);
        return buffers_[worker];
    }

    RatingFile file_;
    std::vector<size_t> starts_;
    std::vector<std::vector<Rating>> buffers_;
};

}  // namespace

std::unique_ptr<Blocks> grid_in_memory(std::span<Rating> ratings, const Grid& grid, ThreadPool& pool) {
    return std::make_unique<BlocksInMemory>(ratings, grid, pool);
}

std::unique_ptr<Blocks> grid_on_disk(const RatingSpool& spool,
                                     const std::function<void(std::span<Rating>)>& prepare, const Grid& grid,
                                     ThreadPool& pool) {
    return std::make_unique<BlocksOnDisk>(spool, prepare, grid, pool);
}

}  // namespace dpmf
