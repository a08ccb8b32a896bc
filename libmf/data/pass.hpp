// Work on the ratings, described as plain data so that it can be done wherever they are.
//
// On a cluster, SGD's and the sampler's Trainer stays in one process with the model. Only these passes
// travel.
#pragma once

#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

#include "data/row_order.hpp"
#include "kernels/kernels.hpp"
#include "support/errors.hpp"
#include "support/matrix.hpp"

namespace dpmf {

enum class Use : uint8_t { kRead = 1, kWritten = 2, kChanged = kRead | kWritten };

// Rows of bytes that belong to someone else. The accessors throw unless it has the shape that they expect.
struct PassArray {
    template <class Element>
    static PassArray of(const Element* elements, size_t count, Use use = Use::kRead) {
        return {const_cast<Element*>(elements), count, sizeof(Element), use};
    }
    static PassArray of(const Matrix& matrix, Use use = Use::kRead) {
        return {matrix.data(), matrix.rows(), matrix.stride() * sizeof(float), use};
    }

    void expect(size_t count, size_t bytes) const {
        require(rows == count && row_bytes == bytes, "an array of a pass has the wrong shape");
    }
    template <class Element>
    [[nodiscard]] Element* elements(size_t count) const {
        expect(count, sizeof(Element));
        return static_cast<Element*>(data);
    }
    [[nodiscard]] Matrix matrix(size_t count, int stride) const {
        expect(count, stride * sizeof(float));
        return Matrix::borrowing(static_cast<float*>(data), count, stride);
    }
    template <class Value>
    [[nodiscard]] Value value() const {
        expect(1, sizeof(Value));
        Value copy{};
        std::memcpy(&copy, data, sizeof copy);
        return copy;
    }

    void* data = nullptr;
    size_t rows = 0;
    size_t row_bytes = 0;
    Use use = Use::kRead;
};

enum class PassKind : uint8_t { kGibbsDraws, kGibbsErrors, kResiduals, kPartnerSums };

// Each row of one side is worked out from its own ratings, so any cut into blocks gives the same bits.
struct RowPass {
    PassKind kind;
    Role role;
    std::vector<PassArray> own;     // with a row for each of the side's. A block gets only its own
    std::vector<PassArray> shared;  // every block reads these whole
};

// Consecutive rows of one side, with their ratings.
struct RowBlock {
    EventRows ratings;
    size_t first_row;
    size_t rows;
    size_t partner_rows;  // of the whole other side
};

// An epoch of SGD. A block of the grid waits only for the earlier ones in its stripe and its crossing.
struct GridPass {
    PassArray step;
    std::vector<PassArray> of_stripes;  // these have a row for each of their side's
    std::vector<PassArray> of_crossings;
    std::span<const int32_t> blocks;     // in order
    std::span<const int32_t> crossings;  // by turn: any aligned power of two of them are visited together
    std::span<Totals> totals;            // gets those of each block, by its number
};

// Ratings that other processes hold.
class RemoteRatings {
public:
    RemoteRatings() = default;
    virtual ~RemoteRatings() = default;
    RemoteRatings(const RemoteRatings&) = delete;
    RemoteRatings& operator=(const RemoteRatings&) = delete;

    virtual void run(const RowPass& pass) const = 0;
    virtual void run(const GridPass& pass) const = 0;

    // Of the ratings at these places, when all are listed by the rows of one side.
    virtual void find_partners(Role role, std::span<const int64_t> places, int32_t* partners) const = 0;
};

}  // namespace dpmf
