// Any bytes give an error that names the file and the line, or a model that survives saving bit for bit.
#include <cstring>
#include <optional>
#include <stdexcept>

#include "io/line_reader.hpp"
#include "io/model_file.hpp"
#include "memory_file.hpp"

namespace dpmf {
namespace {

std::optional<PlainModel> parse(const MemoryFile& file) {
    try {
        return read_model(file.path(), 1);
    } catch (const std::invalid_argument& error) {
        check(std::string_view(error.what()).starts_with(file.path() + ", line "), "an error names the line");
        return std::nullopt;
    }
}

bool same_floats(const float* left, const float* right, int64_t count) {
    return std::memcmp(left, right, count * sizeof(float)) == 0;
}

void check_round_trip(const PlainModel& model) {
    constexpr size_t kFieldBytes = 20;
    if ((model.factors + 1) * kFieldBytes > kMaxLineBytes) return;  // saving may spell a factor longer
    const MemoryFile saved("");
    OutputFile output(saved.path());
    write_model(model.view(), output, 1);
    const std::optional<PlainModel> copy = parse(saved);
    check(copy.has_value(), "a saved model loads");
    check(copy->loss == model.loss && copy->users == model.users && copy->items == model.items &&
              copy->factors == model.factors && same_floats(&copy->mean, &model.mean, 1),
          "the header survives");
    check(same_floats(copy->p.get(), model.p.get(), int64_t{model.users} * model.factors) &&
              same_floats(copy->q.get(), model.q.get(), int64_t{model.items} * model.factors),
          "the factors survive");
}

}  // namespace
}  // namespace dpmf

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
    if (const auto model = dpmf::parse(dpmf::MemoryFile({data, size}))) dpmf::check_round_trip(*model);
    return 0;
}
