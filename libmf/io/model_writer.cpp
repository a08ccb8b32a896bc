#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstring>
#include <vector>

#include "io/float_text.hpp"
#include "io/model_file.hpp"
#include "support/errors.hpp"
#include "support/numbers.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {
namespace {

constexpr size_t kMaxLabelChars = 16;

class RowWriter {
public:
    RowWriter(int k, char prefix) : k_(k), prefix_(prefix) {
        for (int d = 0; d < k; ++d) zeros_ += "0 ";
    }

    [[nodiscard]] size_t max_size() const {
        return kMaxLabelChars + (static_cast<size_t>(k_) * (kMaxFloatChars + 1));
    }

    char* write(char* out, size_t id, const float* row) const {
        *out++ = prefix_;
        out = std::to_chars(out, out + kMaxLabelChars, id).ptr;
        const bool seen = !std::isnan(row[0]);
        out = std::copy_n(seen ? " T " : " F ", 3, out);
        int length = seen ? k_ : 0;
        while (length > 0 && row[length - 1] == 0 && !std::signbit(row[length - 1])) --length;
        for (int d = 0; d < length; ++d) {
            require(std::isfinite(row[d]), "the model has a factor that is not finite");
            out = write_float(out, row[d]);
            *out++ = ' ';
        }
        out = std::copy_n(zeros_.data(), 2 * (k_ - length), out);
        *out++ = '\n';
        return out;
    }

private:
    int k_;
    char prefix_;
    std::string zeros_;
};

// Threads format pieces side by side, and take turns to write them.
void write_rows(const float* rows, size_t count, int k, char prefix, OutputFile& file, ThreadPool& pool) {
    const RowWriter writer(k, prefix);
    const size_t piece = std::max<size_t>(1, (size_t{256} << 10) / writer.max_size());
    std::vector<std::vector<char>> buffers(pool.size());
    Counter written;
    pool.for_each((count + piece - 1) / piece, [&](size_t index, int worker) {
        const auto turn = static_cast<int64_t>(index);
        try {
            std::vector<char>& buffer = buffers[worker];
            buffer.resize(std::min(piece, count) * writer.max_size());
            char* end = buffer.data();
            for (size_t id = index * piece; id < std::min(count, (index + 1) * piece); ++id) {
                end = writer.write(end, id, rows + (id * k));
            }
            written.wait_for(turn);
            file.write({buffer.data(), end});
        } catch (...) {
            written.wait_for(turn);
            written.add(1);
            throw;
        }
        written.add(1);
    });
}

}  // namespace

void write_model(const ModelView& model, OutputFile& file, int threads) {
    check_model_shape(model);
    file.write("f " + to_text(model.loss) + "\nm " + to_text(model.users) + "\nn " + to_text(model.items) +
               "\nk " + to_text(model.factors) + "\nb " + to_text(model.mean) + "\n");
    ThreadPool pool(threads);
    write_rows(model.P, model.users, model.factors, 'p', file, pool);
    write_rows(model.Q, model.items, model.factors, 'q', file, pool);
    file.commit();
}

void save_model(const ModelView& model, const char* path) {
    require_pointers(path);
    check_model(model);
    OutputFile file(path);
    write_model(model, file, usable_cores());
}

}  // namespace dpmf
