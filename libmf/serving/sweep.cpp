#include "serving/sweep.hpp"

#include <numeric>
#include <utility>

namespace dpmf {

Sweep::Sweep(const RowIndex& index, const ListRequest& request, const ScanKernels& kernels, size_t batch)
    : index_(index),
      request_(request),
      kernels_(kernels),
      bonuses_(request.terms, request.target_count),
      members_(batch, Member{Shortlist(request, index.matrix(), kernels), {}, {}, {}, {}, {}, {}}),
      probes_(batch),
      matches_(new Match[batch * kBandRows]) {}

int64_t Sweep::run(size_t first, size_t count) {
    searching_.clear();
    for (size_t member = 0; member < count; ++member) {
        if (enlist(members_[member], first + member)) searching_.push_back(&members_[member]);
    }
    for (size_t band = 0; band < index_.bands().size() && !searching_.empty(); ++band) search_band(band);
    return std::exchange(scored_, 0);
}

// False if its list is settled without a search.
bool Sweep::enlist(Member& member, size_t query) {
    member.shortlist.start(query);
    if (!member.code.encode(request_.queries.row(request_.asked[query]), index_, kernels_)) return false;
    block_excluded(member, query);
    if (!request_.terms.empty()) group_by_band(member, query);
    const bool needs_scan = !member.code.is_indifferent() || request_.like;
    if (!needs_scan) take_lowest_rows(member);
    if (!request_.patch.rows.empty()) offer_patch(member, query);
    if (needs_scan) return true;
    for (const Named& named : member.named) member.shortlist.offer(index_.row_at(named.place), named.bonus);
    scored_ += std::ssize(member.named);
    return false;
}

void Sweep::block_excluded(Member& member, size_t query) const {
    const auto block = [&](size_t place) { member.blocked[place / 64] |= uint64_t{1} << (place % 64); };
    member.blocked.assign(index_.bands().size() * kBandWords, 0);
    for (size_t place = index_.size(); place % kBandRows != 0; ++place) block(place);
    const auto block_rows = [&](std::span<const int32_t> rows) {
        for (const int32_t row : rows) {
            if (const int32_t place = index_.place_of(row); place != RowIndex::kAbsent) block(place);
        }
    };
    for (const RowLists& lists : request_.excluded) block_rows(lists.of(query));
    block_rows(request_.patch.rows);  // the index has their old values
}

void Sweep::offer_patch(Member& member, size_t query) {
    const Patch& patch = request_.patch;
    is_left_out_.assign(patch.rows.size(), false);
    for (const RowLists& lists : request_.excluded) {
        for (const int32_t row : lists.of(query)) {
            if (const auto place = patch.place_of(row)) is_left_out_[*place] = true;
        }
    }
    for (size_t place = 0; place < patch.rows.size(); ++place) {
        if (is_left_out_[place]) continue;
        member.shortlist.offer(patch.rows[place], bonuses_.of(patch.rows[place]));
        ++scored_;
    }
}

void Sweep::group_by_band(Member& member, size_t query) {
    const size_t bands = index_.bands().size();
    member.starts.assign(bands + 2, 0);
    member.best_from.assign(bands + 1, 0);
    bonuses_.compute(request_.asked[query]);
    allowed_.clear();
    for (const int32_t row : bonuses_.named()) {
        const int32_t place = index_.place_of(row);
        if (place == RowIndex::kAbsent) continue;
        uint64_t& word = member.blocked[place / 64];
        const uint64_t bit = uint64_t{1} << (place % 64);
        if ((std::exchange(word, word | bit) & bit) != 0) continue;
        allowed_.push_back({place, bonuses_.of(row)});
        const size_t band = place / kBandRows;
        ++member.starts[band + 2];
        member.best_from[band] = std::max(member.best_from[band], bonuses_.of(row));
    }
    std::partial_sum(member.starts.begin(), member.starts.end(), member.starts.begin());
    member.named.resize(allowed_.size());
    for (const Named& named : allowed_) member.named[member.starts[(named.place / kBandRows) + 1]++] = named;
    for (size_t band = bands; band-- > 0;)
        member.best_from[band] = std::max(member.best_from[band], member.best_from[band + 1]);
}

// No bound can separate rows that all tie.
void Sweep::take_lowest_rows(Member& member) {
    for (int32_t row = 0; row < index_.matrix().count && !member.shortlist.is_full(); ++row) {
        const int32_t place = index_.place_of(row);
        if (place == RowIndex::kAbsent || ((member.blocked[place / 64] >> (place % 64)) & 1) != 0) continue;
        member.shortlist.offer(row);
        ++scored_;
    }
}

void Sweep::offer_named(Member& member, size_t number) {
    const RowIndex::Band band = index_.bands()[number];
    for (uint32_t at = member.starts[number]; at < member.starts[number + 1]; ++at) {
        const auto [place, bonus] = member.named[at];
        const double cutoff = member.code.unclamped_cutoff(member.shortlist.bar() - bonus, band);
        if (member.estimates[place % kBandRows] <= cutoff) continue;
        member.shortlist.offer(index_.row_at(place), bonus);
        ++scored_;
    }
}

void Sweep::search_band(size_t number) {
    const RowIndex::Band band = index_.bands()[number];
    const bool has_terms = !request_.terms.empty();
    size_t kept = 0;
    for (Member* member : searching_) {
        const QueryCode& code = member->code;
        const double bar = member->shortlist.bar();
        const bool has_named = has_terms && !member->named.empty();
        if (!code.can_reach(has_named ? bar - member->best_from[number] : bar, band)) continue;
        probes_[kept] = {code.words(), member->blocked.data(), has_named ? member->estimates.data() : nullptr,
                         code.start(), code.cutoff(bar, band)};
        searching_[kept++] = member;
    }
    searching_.resize(kept);

    const size_t count = kernels_.scan_band(index_.codes(), number, index_.pairs(), probes_.data(),
                                            static_cast<int>(kept), matches_.get());
    for (size_t probe = 0; probe < kept && has_terms; ++probe) {
        Member& member = *searching_[probe];
        offer_named(member, number);
        probes_[probe].cutoff = member.code.cutoff(member.shortlist.bar(), band);
    }
    const auto row_of = [&](Match match) { return index_.row_at((number * kBandRows) + match.place); };
    constexpr size_t kAhead = 4;
    for (size_t index = 0, fetched = 0; index < count; ++index) {
        // Where matches outnumber the rows, most rows are in the cache already.
        for (; fetched < std::min({index + kAhead, count, size_t{kBandRows}}); ++fetched)
            prefetch_row(index_.matrix(), row_of(matches_[fetched]));
        const Match match = matches_[index];
        int16_t& cutoff = probes_[match.probe].cutoff;
        if (match.estimate <= cutoff) continue;  // it has risen since the scan
        Member& member = *searching_[match.probe];
        ++scored_;
        if (member.shortlist.offer(row_of(match))) cutoff = member.code.cutoff(member.shortlist.bar(), band);
    }
}

}  // namespace dpmf
