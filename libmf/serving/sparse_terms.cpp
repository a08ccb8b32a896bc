#include "serving/sparse_terms.hpp"

#include <cmath>

namespace dpmf {

Bonuses::Bonuses(std::span<const SparseTerm> terms, int32_t targets)
    : terms_(terms), sum_(terms.empty() ? 0 : targets) {
    if (terms.empty()) return;
    totals_.resize(targets);
    is_named_.resize(targets);
    named_.resize(targets + size_t{1});
}

void Bonuses::compute(int32_t query_row) {
    for (const int32_t target : named()) totals_[target] = is_named_[target] = 0;
    size_t count = 0;
    for (const SparseTerm& term : terms_) {
        const int64_t begin = term.sources.starts[query_row];
        const int64_t end = term.sources.starts[query_row + 1];
        if (term.links) {
            const SparseRows& links = *term.links;
            for (int64_t entry = begin; entry < end; ++entry) {
                const int32_t source = term.sources.columns[entry];
                if (source >= links.count) continue;
                sum_.add(links, links.starts[source], links.starts[source + 1], term.sources.value(entry));
            }
        } else {
            sum_.add(term.sources, begin, end, 1);
        }
        const bool is_rooted = term.scale != SparseTerm::Scale::kLinear;
        const float unit = term.scale == SparseTerm::Scale::kRootOfShare ? std::sqrt(sum_.largest()) : 1;
        const float weight = term.weight / unit;
        sum_.drain([&](int32_t target, float total) {
            const float value = weight * (is_rooted ? std::sqrt(total) : total);
            totals_[target] += term.trust == nullptr ? value : value * term.trust[target];
            named_[count] = target;
            count += 1 - std::exchange(is_named_[target], 1);
        });
    }
    count_ = count;
}

}  // namespace dpmf
