// The C API: the version, the machine's limits, the options and the errors.
#include "api/handles.hpp"
#include "kernels/dispatch.hpp"
#include "support/machine.hpp"

using dpmf::require_pointers;
using dpmf::status_of;

static_assert(static_cast<int>(dpmf::Status::kInternal) == DPMF_INTERNAL);
static_assert(static_cast<int>(dpmf::ErrorKind::kDiverged) == DPMF_ERROR_DIVERGED);
static_assert(static_cast<int>(dpmf::OptionType::kChoice) == DPMF_CHOICE);

namespace {

template <class Element>
const Element* entry(const std::vector<Element>& list, int32_t index) {
    return index >= 0 && index < std::ssize(list) ? &list[index] : nullptr;
}

}  // namespace

const char* dpmf_version() { return DPMF_VERSION; }

int64_t dpmf_memory_limit() {
    int64_t bytes = 0;  // if even reading the limits runs out of memory
    status_of([&] { bytes = static_cast<int64_t>(dpmf::memory_limit()); });
    return bytes;
}

int32_t dpmf_usable_cores() {
    int32_t cores = 1;
    status_of([&] { cores = dpmf::usable_cores(); });
    return cores;
}

const char* dpmf_last_error() { return dpmf::last_error_text(); }

dpmf_error dpmf_last_error_details() {
    const dpmf::ErrorDetails& details = dpmf::last_error_details();
    return {static_cast<dpmf_error_kind>(details.kind), details.option.c_str(), details.value.c_str()};
}

dpmf_error_part dpmf_last_error_part(int32_t index) {
    const auto* part = entry(dpmf::last_error_details().message, index);
    if (part == nullptr) return {};
    return {part->text.c_str(), part->option.c_str(), part->values.c_str()};
}

const char* dpmf_simd_level(int32_t index) {
    const auto* kernels = entry(dpmf::usable_kernels(), index);
    return kernels != nullptr ? (*kernels)->name : nullptr;
}

dpmf_option dpmf_option_at(int32_t index) {
    const auto* spec = entry(dpmf::option_table(), index);
    if (spec == nullptr) return {};
    return {spec->name, static_cast<dpmf_option_type>(spec->parser.type), spec->default_value, spec->help};
}

const char* dpmf_option_name(int32_t index) { return dpmf_option_at(index).name; }

const char* dpmf_option_default(int32_t index) { return dpmf_option_at(index).default_value; }

dpmf_status dpmf_options_create(dpmf_options** options) {
    return status_of([&] {
        require_pointers(options);
        *options = new dpmf_options;
    });
}

dpmf_status dpmf_options_set(dpmf_options* options, const char* name, const char* value) {
    return status_of([&] {
        require_pointers(options, name, value);
        options->options.set(name, value);
    });
}

void dpmf_options_free(dpmf_options* options) { delete options; }
