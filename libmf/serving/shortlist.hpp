// One query's best rows so far, by their exact scores.
#pragma once

#include <cstdint>
#include <vector>

#include "serving/request.hpp"

namespace dpmf {

class Shortlist {
public:
    Shortlist(const ListRequest& request, RowsView targets, const ScanKernels& kernels)
        : request_(request), targets_(targets), kernels_(kernels) {}

    void start(size_t query);

    // Scores a row in full. True if that may have raised the bar.
    bool offer(int32_t row, float bonus = 0);

    // No row whose dot product and bonus add up to less can enter, whatever rounding and a like make of it.
    [[nodiscard]] double bar() const { return bar_; }
    [[nodiscard]] bool is_full() const { return entries_.size() >= request_.length; }

    // Writes the list, best first, and returns its length.
    int64_t finish(int32_t* rows, double* scores);

private:
    // A short list takes each entry in its place. A long one grows by a third, and is then cut back at once.
    static constexpr size_t kLongestSorted = 48;
    static constexpr size_t kSlackShare = 3;
    [[nodiscard]] bool is_kept_sorted() const { return request_.length <= kLongestSorted; }

    [[nodiscard]] double chance_of_like(int32_t row, std::optional<size_t> patched) const;

    const ListRequest& request_;
    RowsView targets_;
    const ScanKernels& kernels_;
    std::vector<double> query_;
    int32_t query_row_ = 0;
    std::vector<double> like_query_;
    std::vector<uint64_t> entries_;  // each holds a score and a row
    uint64_t worst_ = 0;             // when the list was last cut to its length
    double bar_ = 0;
};

}  // namespace dpmf
