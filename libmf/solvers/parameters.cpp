#include "solvers/parameters.hpp"

namespace dpmf {

Rows Side::kernel_view() {
    const auto data_or_null = [](auto& elements) { return elements.empty() ? nullptr : elements.data(); };
    return {.factors = values.data(),
            .stride = static_cast<size_t>(values.stride()),
            .states = states.data(),
            .narrow_rows = data_or_null(narrow_rows),
            .first_moments = moments.empty() ? nullptr : moments[0].data(),
            .second_moments = moments.empty() ? nullptr : moments[1].data(),
            .centres = svdpp_sums(),
            .biases = data_or_null(biases),
            .lengths = data_or_null(lengths),
            .l1 = l1,
            .l2 = l2,
            .threshold = threshold};
}

void Side::measure_norms(size_t begin, size_t end, const Kernels& kernels) {
    kernels.measure_norms(values.row(begin), end - begin, values.stride(), &states[begin]);
}

}  // namespace dpmf
