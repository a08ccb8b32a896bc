#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "io/line_reader.hpp"
#include "io/model_file.hpp"
#include "options/options.hpp"
#include "support/errors.hpp"
#include "support/numbers.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {
namespace {

constexpr int kMaxModelFactors = 65536;  // LibMF's lines of that many still fit the line limit

bool is_space(char character) { return character == ' ' || character == '\t'; }

std::string_view take_word(std::string_view& line) {
    const auto begin = std::find_if_not(line.begin(), line.end(), is_space);
    const auto end = std::find_if(begin, line.end(), is_space);
    line = {end, line.end()};
    return {begin, end};
}

template <class Number>
Number parse_header(std::string_view line, std::string_view key) {
    std::string_view rest = line;
    const bool named = take_word(rest) == key;
    const std::optional<Number> number = parse_number<Number>(take_word(rest));
    if (named && number && take_word(rest).empty()) return *number;
    throw LineError("expected '" + std::string(key) + "' and a finite number, but found " + quote(line) +
                    ". Is this a LibMF model?");
}

void parse_row(std::string_view line, const std::string& label, float* row, int k) {
    if (const std::string_view found = take_word(line); found != label) {
        throw LineError("expected row " + label + ", but found " + quote(found));
    }
    const std::string_view mark = take_word(line);
    if (mark != "T" && mark != "F") throw LineError("expected T or F, but found " + quote(mark));
    for (int d = 0; d < k; ++d) {
        const std::string_view word = take_word(line);
        if (word.empty()) throw LineError("the row has " + to_text(d) + " of its " + to_text(k) + " factors");
        const std::optional<float> factor = word == "0" ? 0.0F : parse_number<float>(word);
        if (!factor) throw LineError("the factor " + quote(word) + " is not a finite number");
        row[d] = mark == "T" ? *factor : std::numeric_limits<float>::quiet_NaN();
    }
    if (!take_word(line).empty()) throw LineError("the row has more than " + to_text(k) + " factors");
}

class ModelParser {
public:
    ModelParser(const std::string& path, int threads) : reader_(path), pool_(threads) {}

    PlainModel read() {
        try {
            for (std::string_view chunk; !(chunk = reader_.next_chunk()).empty();) parse_chunk(chunk);
            if (!model_.p) throw LineError("the file ends inside the header. Is this a LibMF model?");
            if (rows_read_ < row_count())
                throw LineError("the file is cut short before row " + label(rows_read_));
        } catch (const LineError& error) {
            reader_.fail(line_, error.what());
        }
        return std::move(model_);
    }

private:
    struct Row {
        std::string_view text;
        int64_t line;
        std::string error;
    };

    [[nodiscard]] int64_t row_count() const { return int64_t{model_.users} + model_.items; }
    [[nodiscard]] std::string label(int64_t row) const {
        return row < model_.users ? 'p' + to_text(row) : 'q' + to_text(row - model_.users);
    }

    void parse_chunk(std::string_view chunk) {
        std::vector<Row> rows;
        for (; !chunk.empty(); ++line_) {
            const std::string_view line = take_line(chunk);
            if (std::ranges::all_of(line, is_space)) continue;
            if (model_.p) {
                rows.push_back({line, line_, {}});
            } else {
                take_header_line(line);
            }
        }
        pool_.for_ranges(rows.size(), 32, [&](size_t begin, size_t end) {
            for (size_t index = begin; index < end; ++index)
                take_row(rows[index], rows_read_ + static_cast<int64_t>(index));
        });
        for (const Row& row : rows) {
            if (!row.error.empty()) reader_.fail(row.line, row.error);
        }
        // LibMF ends each factor with a space, so a number that runs into the end may have lost digits.
        if (reader_.added_last_newline() && !rows.empty() && rows.back().line == line_ - 1 &&
            !is_space(rows.back().text.back())) {
            reader_.fail(
                rows.back().line,
                "the file ends inside a number, so it may be cut short. If it is whole, end the line");
        }
        rows_read_ += std::ssize(rows);
    }

    void take_row(Row& row, int64_t index) const {
        try {
            if (index >= row_count()) throw LineError("there are more rows than m and n say");
            float* target = index < model_.users ? model_.p.get() + (index * model_.factors)
                                                 : model_.q.get() + ((index - model_.users) * model_.factors);
            parse_row(row.text, label(index), target, model_.factors);
        } catch (const LineError& error) {
            row.error = error.what();
        }
    }

    void take_header_line(std::string_view line) {
        const int index = header_lines_++;
        if (index < 4) {
            int32_t* const fields[] = {&model_.loss, &model_.users, &model_.items, &model_.factors};
            *fields[index] = parse_header<int32_t>(line, std::string_view("fmnk").substr(index, 1));
        } else {
            model_.mean = parse_header<float>(line, "b");
        }
        try {
            check_model_shape(model_.view());
        } catch (const std::invalid_argument& error) {
            throw LineError(error.what());
        }
        if (index == 4) allocate();
    }

    void allocate() {
        const int64_t values = row_count() * model_.factors;
        if (const std::optional<int64_t> size = reader_.size(); size && 2 * values > *size) {
            throw LineError("the file is cut short: its " + to_text(*size) + " bytes cannot hold " +
                            to_text(row_count()) + " rows of " + to_text(model_.factors) + " factors");
        }
        require_memory(static_cast<double>(values) * sizeof(float), "the model", "Check its m, n and k.");
        model_.p = allocate_floats(static_cast<size_t>(model_.users) * model_.factors);
        model_.q = allocate_floats(static_cast<size_t>(model_.items) * model_.factors);
    }

    LineReader reader_;
    ThreadPool pool_;
    PlainModel model_{.factors = 1, .p = nullptr, .q = nullptr};
    int header_lines_ = 0;
    int64_t rows_read_ = 0;
    int64_t line_ = 1;
};

}  // namespace

void check_model_shape(const ModelView& model) {
    Options().set("loss", to_text(model.loss));
    require(model.users >= 0 && model.users <= kMaxId + 1 && model.items >= 0 && model.items <= kMaxId + 1,
            "m and n must be from 0 to 268435456");
    require(model.factors >= 1 && model.factors <= kMaxModelFactors, "k must be from 1 to 65536");
    require(std::isfinite(model.mean), "b must be finite");
}

void check_model(const ModelView& model) {
    check_model_shape(model);
    if (model.users > 0) require_pointers(model.P);
    if (model.items > 0) require_pointers(model.Q);
}

PlainModel read_model(const std::string& path, int threads) { return ModelParser(path, threads).read(); }

}  // namespace dpmf
