// Loss 12: sum over observed (1 - p.q)^2, plus a times the sum over the rest of (c - p.q)^2.
//
// With one side held, each row of the other has a k x k quadratic. The unobserved pairs enter it as all
// pairs, through the held side's Gram matrix, less the observed ones. Coordinate descent on the quadratic
// handles L1 and --nmf as well.
#include "solvers/one_class/one_class_solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include "solvers/regularisation.hpp"

namespace dpmf {
namespace {

constexpr int kSweeps = 2;
constexpr int kRowsPerProduct = 48;

// The Gram matrix of a side's rows, with their sum as one more row.
Matrix moments_of(const Matrix& rows, int k, const Kernels& kernels) {
    Matrix moments = Matrix::zeros(k + 1, rows.stride());
    for (size_t first = 0; first < rows.rows(); first += kRowsPerProduct) {
        const auto count = static_cast<int>(std::min<size_t>(kRowsPerProduct, rows.rows() - first));
        kernels.multiply_add(moments.data(), {rows.row(first), 1, static_cast<size_t>(rows.stride())},
                             rows.row(first), k, count, rows.stride());
        for (int row = 0; row < count; ++row) kernels.add_scaled(moments.row(k), rows.row(first + row), 1, k);
    }
    return moments;
}

// For each row of one bin, the rows of the other side that it was observed with. Repeats count once.
class ObservedPairs {
public:
    ObservedPairs(const Workspace& work, bool striped, int bin, int worker)
        : first_row_((striped ? work.grid.stripes : work.grid.crossings).begin(bin)),
          ends_((striped ? work.grid.stripes : work.grid.crossings).size(bin) + 1) {
        const Grid& grid = work.grid;
        const Bins& others = striped ? grid.crossings : grid.stripes;
        const auto for_each_pair = [&](const auto& visit) {
            for (int other = 0; other < others.count(); ++other) {
                const int block = striped ? grid.block(bin, other) : grid.block(other, bin);
                for (const Rating& rating : work.blocks.get(work.blocks.kept(block), worker)) {
                    const int32_t rows[] = {grid.crossing_row(rating), grid.stripe_row(rating)};
                    visit(rows[striped ? 1 : 0] - first_row_, rows[striped ? 0 : 1]);
                }
            }
        };
        for_each_pair([&](int32_t row, int32_t) { ++ends_[row + 1]; });
        std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
        partners_.resize(ends_.back());
        for_each_pair([&](int32_t row, int32_t partner) { partners_[ends_[row]++] = partner; });
        last_seen_with_.resize(others.begin(others.count()), -1);
    }

    // Call once for each row.
    std::span<const int32_t> take(int32_t row) {
        const size_t begin = row > first_row_ ? ends_[row - first_row_ - 1] : 0;
        size_t kept = begin;
        for (size_t index = begin; index < ends_[row - first_row_]; ++index) {
            if (std::exchange(last_seen_with_[partners_[index]], row) != row)
                partners_[kept++] = partners_[index];
        }
        return std::span(partners_).subspan(begin, kept - begin);
    }

private:
    int32_t first_row_;
    std::vector<size_t> ends_;
    std::vector<int32_t> partners_;
    std::vector<int32_t> last_seen_with_;
};

// Minimises x'Hx - 2b'x + l2 |x|^2 + l1 |x|_1 for one row after another.
class RowSolver {
public:
    RowSolver(const Workspace& work, const Side& side, const Matrix& held, const Matrix& held_moments)
        : work_(work),
          side_(side),
          held_(held),
          k_(work.options.factors),
          weight_(work.options.unobserved_weight),
          target_(work.options.unobserved_target),
          of_all_(Matrix::zeros(k_ + 1, held.stride())),
          quadratic_(k_ + 1, held.stride()),
          pending_(size_t{2} * kRowsPerProduct, held.stride()) {
        work.kernels.add_scaled(of_all_.data(), held_moments.data(), weight_, k_ * held.stride());
        work.kernels.add_scaled(of_all_.row(k_), held_moments.row(k_), weight_ * target_, k_);
    }

    void solve(float* x, std::span<const int32_t> partners) {
        build_quadratic(partners);
        float* residual = quadratic_.row(k_);  // b, and from here on b - Hx
        std::transform(x, x + k_, pending_.data(), std::negate{});
        work_.kernels.multiply_add(residual, {pending_.data(), 0, 1}, quadratic_.data(), 1, k_,
                                   held_.stride());
        for (int step = 0; step < kSweeps * k_; ++step) {
            const int d = step < k_ ? step : step % k_;
            const float curvature = quadratic_.row(d)[d];
            const float inverse = curvature + side_.l2 > 0 ? 1 / (curvature + side_.l2) : 0;
            float pull = residual[d] + (curvature * x[d]);
            if (side_.l1 > 0) pull -= std::clamp(pull, -side_.l1 / 2, side_.l1 / 2);
            if (work_.options.nmf) pull = std::max(pull, 0.0F);
            const float old = std::exchange(x[d], pull * inverse);
            work_.kernels.add_scaled(residual, quadratic_.row(d), old - x[d], held_.stride());
        }
    }

private:
    void build_quadratic(std::span<const int32_t> partners) {
        const int stride = held_.stride();
        std::copy_n(of_all_.data(), of_all_.rows() * stride, quadratic_.data());
        float* const weighted = pending_.row(kRowsPerProduct);
        for (size_t first = 0; first < partners.size(); first += kRowsPerProduct) {
            const auto count = static_cast<int>(std::min<size_t>(kRowsPerProduct, partners.size() - first));
            for (int index = 0; index < count; ++index) {
                std::copy_n(held_.row(partners[first + index]), stride, pending_.row(index));
                work_.kernels.add_scaled(quadratic_.row(k_), pending_.row(index), 1 - (weight_ * target_),
                                         stride);
            }
            if (weight_ == 1) continue;
            std::fill_n(weighted, count * stride, 0.0F);
            work_.kernels.add_scaled(weighted, pending_.data(), 1 - weight_, count * stride);
            work_.kernels.multiply_add(quadratic_.data(), {weighted, 1, static_cast<size_t>(stride)},
                                       pending_.data(), k_, count, stride);
        }
    }

    const Workspace& work_;
    const Side& side_;
    const Matrix& held_;
    int k_;
    float weight_;
    float target_;
    Matrix of_all_;     // H and b if no pair were observed
    Matrix quadratic_;  // H, then b
    Matrix pending_;
};

class OneClassSolver : public Solver {
public:
    explicit OneClassSolver(const Workspace& workspace)
        : work_(workspace), item_moments_(moments(workspace.parameters.items)) {}

    Totals run_epoch(int /*epoch*/) override {
        Parameters& parameters = work_.parameters;
        solve_side(parameters.users, parameters.items, item_moments_);
        const Matrix user_moments = moments(parameters.users);
        Totals totals = solve_side(parameters.items, parameters.users, user_moments);
        item_moments_ = moments(parameters.items);
        loss_of_all_pairs_ = work_.options.unobserved_weight * distance_of_all_pairs(user_moments);
        totals.loss += loss_of_all_pairs_;
        return totals;
    }

    double penalty() override { return regularisation(work_, Penalised::kOnceARow); }

    [[nodiscard]] double loss_of_all_pairs() const override { return loss_of_all_pairs_; }

private:
    [[nodiscard]] Matrix moments(const Side& side) const {
        return moments_of(side.values, work_.options.factors, work_.kernels);
    }

    // Returns the observed pairs' terms: their own, less what they would cost unobserved.
    Totals solve_side(Side& side, const Side& held, const Matrix& held_moments) {
        const Options& options = work_.options;
        const bool striped = work_.grid.stripes_are_users == side.is_users();
        const Bins& bins = striped ? work_.grid.stripes : work_.grid.crossings;
        std::vector<Totals> by_bin(bins.count());
        std::vector<std::optional<RowSolver>> solvers(
            work_.pool.size());  // one a bin would fragment the heap
        work_.pool.for_each(bins.count(), [&](size_t index, int worker) {
            const auto bin = static_cast<int>(index);
            ObservedPairs observed(work_, striped, bin, worker);
            std::optional<RowSolver>& own = solvers[worker];
            RowSolver& solver = own ? *own : own.emplace(work_, side, held.values, held_moments);
            Totals totals{};
            for (int32_t row = bins.begin(bin); row < bins.begin(bin + 1); ++row) {
                const std::span<const int32_t> partners = observed.take(row);
                solver.solve(side.values.row(row), partners);
                if (side.is_users()) continue;  // the items' half of the epoch has the last word
                for (const int32_t partner : partners) {
                    const double score = work_.kernels.dot(side.values.row(row), held.values.row(partner),
                                                           held.values.stride());
                    totals.error += (1 - score) * (1 - score);
                    totals.loss -= options.unobserved_weight * std::pow(options.unobserved_target - score, 2);
                }
            }
            by_bin[bin] = totals;
        });

        Totals totals{0, 0, work_.rating_count * options.factors};
        for (const Totals& bin : by_bin) {
            totals.loss += bin.loss + bin.error;
            totals.error += bin.error;
        }
        return totals;
    }

    // The sum of (c - p.q)^2 over every pair.
    [[nodiscard]] double distance_of_all_pairs(const Matrix& user_moments) const {
        const int k = work_.options.factors;
        const double target = work_.options.unobserved_target;
        const auto product = [&](int row) {
            return std::inner_product(user_moments.row(row), user_moments.row(row) + k,
                                      item_moments_.row(row), 0.0);
        };
        const Parameters& parameters = work_.parameters;
        const double pairs =
            static_cast<double>(parameters.users.rows()) * static_cast<double>(parameters.items.rows());
        double sum = target * ((target * pairs) - (2 * product(k)));
        for (int d = 0; d < k; ++d) sum += product(d);
        return sum;
    }

    Workspace work_;
    Matrix item_moments_;
    double loss_of_all_pairs_ = 0;
};

}  // namespace

std::unique_ptr<Solver> make_one_class_solver(const Workspace& workspace) {
    return std::make_unique<OneClassSolver>(workspace);
}

}  // namespace dpmf
