// Some of a matrix's rows, at one bit a row.
#pragma once

#include <bit>
#include <cstdint>
#include <span>
#include <vector>

namespace dpmf {

class RowSet {
public:
    static constexpr size_t kRowsInWord = 64;

    // All of them.
    explicit RowSet(size_t rows) : words_(rows / kRowsInWord, ~uint64_t{0}) {
        words_.push_back((uint64_t{1} << (rows % kRowsInWord)) - 1);
    }

    [[nodiscard]] size_t words() const { return words_.size(); }

    // Writes the rows of the words from `begin` to `end` in ascending order, and returns how many.
    size_t list(size_t begin, size_t end, int32_t* rows) const {
        size_t count = 0;
        for (size_t word = begin; word < end; ++word) {
            for (uint64_t bits = words_[word]; bits != 0; bits &= bits - 1)
                rows[count++] = static_cast<int32_t>((word * kRowsInWord) + std::countr_zero(bits));
        }
        return count;
    }

    // Takes out the rows whose flags lack `flag`, and returns them.
    RowSet remove_without(std::span<const uint8_t> flags, uint8_t flag) {
        RowSet removed = *this;
        for (size_t word = 0; word < words(); ++word) {
            uint64_t flagged = 0;
            for (size_t row = word * kRowsInWord, bit = 0; bit < kRowsInWord && row < flags.size();
                 ++row, ++bit)
                flagged |= static_cast<uint64_t>((flags[row] & flag) != 0) << bit;
            words_[word] &= flagged;
            removed.words_[word] &= ~flagged;
        }
        return removed;
    }

private:
    std::vector<uint64_t> words_;
};

}  // namespace dpmf
