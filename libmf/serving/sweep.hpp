// Takes a batch of queries through an index together, so that each band is fetched once for all of them.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "serving/query_code.hpp"
#include "serving/shortlist.hpp"

namespace dpmf {

class Sweep {
public:
    static constexpr size_t kMostQueries = 120;

    Sweep(const RowIndex& index, const ListRequest& request, const ScanKernels& kernels, size_t batch);

    // Fills a shortlist for each of `count` queries from `first`. Returns how many rows it scored in full.
    int64_t run(size_t first, size_t count);

    Shortlist& shortlist(size_t member) { return members_[member].shortlist; }

private:
    struct Named {
        int32_t place;
        float bonus;
    };

    // The scan passes over the rows that have a bonus. Each is then judged by its estimate plus that bonus.
    struct Member {
        Shortlist shortlist;
        QueryCode code;
        std::vector<uint64_t> blocked;  // as in Probe
        std::vector<Named> named;       // by band, or empty
        std::vector<uint32_t> starts;   // of each band in `named`
        std::vector<float> best_from;   // the highest bonus from each band on, and at least 0
        std::array<int16_t, kBandRows> estimates;
    };

    bool enlist(Member& member, size_t query);
    void block_excluded(Member& member, size_t query) const;
    void group_by_band(Member& member, size_t query);
    void take_lowest_rows(Member& member);
    void offer_patch(Member& member, size_t query);
    void search_band(size_t number);
    void offer_named(Member& member, size_t number);

    const RowIndex& index_;
    const ListRequest& request_;
    const ScanKernels& kernels_;
    Bonuses bonuses_;
    std::vector<Named> allowed_;
    std::vector<bool> is_left_out_;  // for each row of the patch
    std::vector<Member> members_;
    std::vector<Member*> searching_;
    std::vector<Probe> probes_;  // one for each of those
    std::unique_ptr<Match[]> matches_;
    int64_t scored_ = 0;
};

}  // namespace dpmf
