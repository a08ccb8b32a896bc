#include "data/blocks.hpp"

#include <algorithm>
#include <bit>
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

class BlocksInMemory final : public Blocks {
public:
    BlocksInMemory(std::span<Rating> ratings, const Grid& grid, ThreadPool& pool)
        : Blocks(grid), ratings_(ratings), starts_(grid.block_count() + 1, ratings.size()) {
        // First by band, then each band by block. Few buckets at a time keep to the cache.
        const int band_bits = std::countr_zero(static_cast<unsigned>(grid.stripes_in_band()));
        const int bands = grid.stripes.count() >> band_bits;
        const int blocks = grid.block_count() / bands;
        const std::vector<size_t> band_starts =
            partition(ratings, bands, [grid, band_bits](const Rating& rating) {
                return grid.stripes.of(grid.stripe_row(rating)) >> band_bits;
            });
        pool.for_each(bands, [&](size_t band, int) {
            const std::span<Rating> own =
                ratings.subspan(band_starts[band], band_starts[band + 1] - band_starts[band]);
            const int first = static_cast<int>(band) * blocks;
            const std::vector<size_t> starts = partition(
                own, blocks, [grid, first](const Rating& rating) { return grid.block_of(rating) - first; });
            BlockSorter sorter(grid);
            for (int block = 0; block < blocks; ++block) {
                starts_[first + block] = band_starts[band] + starts[block];
                sorter.arrange(own.subspan(starts[block], starts[block + 1] - starts[block]), first + block);
            }
        });
        lay_out(starts_, pool);
    }

    BlocksInMemory(Blocks& original, int block_count) : Blocks(original), starts_(1) {
        for (int block = 0; block < block_count; ++block)
            starts_.push_back(starts_.back() + dropped(block).end);
        own_ratings_.reserve(starts_.back());
        for (int block = 0; block < block_count; ++block) {
            const std::span<const Rating> ratings = original.get({block, 0, dropped(block).end}, 0);
            own_ratings_.insert(own_ratings_.end(), ratings.begin(), ratings.end());
        }
        ratings_ = own_ratings_;
    }

private:
    std::span<Rating> load(const BlockRange& range, int /*worker*/) override {
        return ratings_.subspan(starts_[range.block] + range.begin, range.size());
    }

    void save(int /*block*/, std::span<const Rating> /*from_its_start*/) override {}  // changed in place

    std::vector<Rating> own_ratings_;  // only in a copy
    std::span<Rating> ratings_;
    std::vector<size_t> starts_;
};

class BlocksOnDisk final : public Blocks {
public:
    BlocksOnDisk(const RatingSpool& spool, const std::function<void(std::span<Rating>)>& prepare,
                 const Grid& grid, ThreadPool& pool)
        : Blocks(grid), starts_(grid.block_count() + 1), buffers_(pool.size()) {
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
        pool.for_each(grid.block_count(), [&](size_t index, int worker) {
            const auto block = static_cast<int>(index);
            const auto size = static_cast<uint32_t>(starts_[block + 1] - starts_[block]);
            const std::span<Rating> ratings = load({block, 0, size}, worker);
            sorters[worker].arrange(ratings, block);
            save(block, ratings);
        });
        lay_out(starts_, pool);
    }

private:
    std::span<Rating> load(const BlockRange& range, int worker) override {
        buffers_[worker].resize(range.size());
        file_.read(starts_[range.block] + range.begin, buffers_[worker]);
        return buffers_[worker];
    }

    void save(int block, std::span<const Rating> from_its_start) override {
        file_.write(starts_[block], from_its_start);
    }

    RatingFile file_;
    std::vector<size_t> starts_;
    std::vector<std::vector<Rating>> buffers_;
};

}  // namespace

std::unique_ptr<Blocks> Blocks::copy() {
    return std::make_unique<BlocksInMemory>(*this, grid_.block_count());
}

void Blocks::lay_out(std::span<const size_t> starts, ThreadPool& pool) {
    for (int block = 0; block < grid_.block_count(); ++block) {
        const auto size = static_cast<uint32_t>(starts[block + 1] - starts[block]);
        layouts_[block] = {{0, size}, size};
    }
    const int parts = grid_.parts_for(pool.size());
    if (parts == 1) return;
    repack({.set_keys = [](std::span<const Rating>, std::span<uint8_t> keys) { std::ranges::fill(keys, 0); },
            .on_dropped = [](int, std::span<const Rating>) {}},
           parts, pool);
}

void Blocks::repack(const Packing& packing, ThreadPool& pool) {
    repack(packing, packing.sorts ? 1 : parts_, pool);
}

void Blocks::repack(const Packing& packing, int parts, ThreadPool& pool) {
    std::vector<BlockPacker> packers(pool.size(), BlockPacker(grid_));
    pool.for_each(grid_.block_count(), [&](size_t index, int worker) {
        const auto block = static_cast<int>(index);
        const std::span<Rating> ratings = load(kept(block), worker);
        BlockPacker& packer = packers[worker];
        const std::span<uint8_t> keys = packer.keys(ratings.size());
        packing.set_keys(ratings, keys);
        if (parts > 1) add_parts(ratings, keys, parts);
        const BlockPacker::Starts bounds = packer.sort(ratings);

        auto& starts = layouts_[block].starts;
        std::copy_n(bounds.begin(), parts, starts.begin());
        starts[parts] = bounds[Packing::kDropped];
        for (int part = 0; part < parts; ++part)
            packer.put_grouped(starts[part], starts[part + 1], block, ratings);
        packer.put_ungrouped(starts[parts], bounds.back(), ratings);
        packing.on_dropped(block, ratings.subspan(starts[parts]));
        save(block, ratings);
    });
    parts_ = parts;
}

void Blocks::add_parts(std::span<const Rating> ratings, std::span<uint8_t> keys, int parts) const {
    const Grid grid = grid_;
    const int slices = grid.crossings.slices();
    for (size_t index = 0; index < ratings.size(); ++index) {
        const int slice = grid.crossings.slice_of(grid.crossing_row(ratings[index])) & (slices - 1);
        keys[index] = std::max(keys[index], static_cast<uint8_t>(slice * parts / slices));
    }
}

std::unique_ptr<Blocks> grid_in_memory(std::span<Rating> ratings, const Grid& grid, ThreadPool& pool) {
    return std::make_unique<BlocksInMemory>(ratings, grid, pool);
}

std::unique_ptr<Blocks> grid_on_disk(const RatingSpool& spool,
                                     const std::function<void(std::span<Rating>)>& prepare, const Grid& grid,
                                     ThreadPool& pool) {
    return std::make_unique<BlocksOnDisk>(spool, prepare, grid, pool);
}

}  // namespace dpmf
