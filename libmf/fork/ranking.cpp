#include "fork/ranking.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "fork/request.hpp"
#include "support/errors.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {
namespace {

// A row and a column of the matrix being ranked, which may be the transpose.
using Cell = std::pair<int32_t, int32_t>;

std::vector<Cell> sorted_positives(const mf::mf_problem& problem, bool by_column, int32_t columns) {
    std::vector<Cell> cells;
    for (const Rating& rating : ratings_of(problem)) {
        const Cell cell = by_column ? Cell(rating.item, rating.user) : Cell(rating.user, rating.item);
        require(cell.second >= 0 && cell.second < columns, "a rating is outside the problem's m and n");
        if (rating.value > 0) cells.push_back(cell);
    }
    std::sort(cells.begin(), cells.end());
    cells.erase(std::unique(cells.begin(), cells.end()), cells.end());
    return cells;
}

// The pairs of a positive and another column in which the positive does not score higher.
int64_t count_defeats(std::span<const Cell> positives, const mf::mf_model& model, bool by_column,
                      int32_t columns) {
    const int32_t row = positives.front().first;
    const auto score = [&](int32_t column) {
        return by_column ? mf::mf_predict(&model, column, row) : mf::mf_predict(&model, row, column);
    };
    std::vector<float> scores;
    scores.reserve(positives.size());
    for (const Cell& cell : positives) scores.push_back(score(cell.second));
    std::sort(scores.begin(), scores.end());
    const auto defeated_by = [&](float rival) -> int64_t {
        return std::upper_bound(scores.begin(), scores.end(), rival) - scores.begin();
    };

    // Columns past the model's all score b, so a huge id in the test file costs nothing.
    const int32_t known = by_column ? model.m : model.n;
    int64_t defeats = (columns - known) * defeated_by(model.b);
    for (int32_t column = 0; column < known; ++column) defeats += defeated_by(score(column));
    for (const float own : scores) defeats -= defeated_by(own);
    return defeats;
}

}  // namespace

Ranking measure_ranking(const mf::mf_problem& problem, const mf::mf_model& model, bool by_column) {
    const int32_t columns = by_column ? std::max(problem.m, model.m) : std::max(problem.n, model.n);
    const std::vector<Cell> cells = sorted_positives(problem, by_column, columns);
    std::vector<std::span<const Cell>> rows;
    for (auto begin = cells.begin(); begin != cells.end();) {
        const auto end = std::upper_bound(begin, cells.end(), Cell(begin->first, columns));
        if (end - begin < columns) rows.emplace_back(begin, end);
        begin = end;
    }

    std::vector<int64_t> defeats(rows.size());
    ThreadPool(usable_cores()).for_each(rows.size(), [&](size_t index, int) {
        defeats[index] = count_defeats(rows[index], model, by_column, columns);
    });

    Ranking sums{0, 0};
    double all_positives = 0;
    for (size_t index = 0; index < rows.size(); ++index) {
        const auto positives = static_cast<double>(rows[index].size());
        const double ranks = static_cast<double>(defeats[index]) / (columns - positives);
        sums.mpr += ranks;
        sums.auc += 1 - (ranks / positives);
        all_positives += positives;
    }
    return {sums.mpr / all_positives, sums.auc / static_cast<double>(rows.size())};
}

}  // namespace dpmf
