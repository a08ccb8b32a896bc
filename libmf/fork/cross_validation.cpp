#include "fork/cross_validation.hpp"

#include <algorithm>
#include <iomanip>
#include <iostream>
#include <sstream>

#include "fork/hooks.hpp"
#include "support/errors.hpp"
#include "support/random.hpp"

namespace dpmf {
namespace {

// Passes all the ratings to a sink, in chunks of RatingSpool::kChunk.
using Source = std::function<void(const RatingSink&)>;

struct Fold {
    // Each run of `count` ratings is dealt one to a fold, from a random start, so the folds are even.
    [[nodiscard]] bool holds(int64_t position) const {
        return (position + Random(seed, Stream::kFolds, position / count).below(count)) % count == index;
    }

    void select(const Source& source, bool held_out,
                const std::function<void(std::span<Rating>)>& visit) const {
        int64_t position = 0;
        std::vector<Rating> chosen;
        source([&](std::span<const Rating> chunk) {
            chosen.clear();
            for (const Rating& rating : chunk) {
                if (holds(position++) == held_out) chosen.push_back(rating);
            }
            visit(chosen);
        });
    }

    uint64_t seed;
    int count;
    int index;
};

template <class Store, class NoValidation>
double fold_error(const Options& options, const Source& source, const Fold& fold) {
    Store training;
    fold.select(source, false, [&](std::span<Rating> chunk) { training.append(chunk); });
    double error = 0;
    Request request;
    request.options = options;
    request.on_epoch = [&](const Epoch& epoch, Trainer& trainer) {
        if (epoch.index + 1 < options.epochs) return false;
        double sum = 0;
        size_t count = 0;
        fold.select(source, true, [&](std::span<Rating> chunk) {
            trainer.prepare_held_out(chunk);
            sum += trainer.sum_errors(chunk);
            count += chunk.size();
        });
        error = trainer.mean_error(sum, count);
        return true;
    };
    train(request, training, NoValidation());
    return error;
}

template <class Label, class Value>
void print_row(const Label& label, const Value& value) {
    std::ostringstream row;
    row.imbue(std::locale::classic());
    row << std::fixed << std::setprecision(4) << std::setw(4) << label << std::setw(10) << value << '\n';
    std::cout << row.str() << std::flush;
}

template <class Store, class NoValidation>
double run_folds(const Request& request, int folds, int64_t ratings, const Source& source) {
    request.options.validate();
    require(folds >= 2 && folds <= ratings,
            "the number of folds (-v) must be from 2 to the number of ratings");
    int64_t position = 0;
    source([&](std::span<const Rating> chunk) {
        check_ratings(chunk, request.options.loss, "training", position);
        position += std::ssize(chunk);
    });

    if (request.prints_table) print_row("fold", metric_name(static_cast<int>(request.options.loss)));
    double sum = 0;
    for (int index = 0; index < folds; ++index) {
        const double error =
            fold_error<Store, NoValidation>(request.options, source, {request.options.seed, folds, index});
        if (request.prints_table) print_row(index, error);
        sum += error;
    }
    if (request.prints_table) {
        print_row("====", "==========");
        print_row("avg", sum / folds);
    }
    return sum / folds;
}

}  // namespace

double cross_validate(const Request& request, int folds, std::span<const Rating> ratings) {
    return run_folds<RatingList, RatingList>(
        request, folds, std::ssize(ratings), [&](const RatingSink& sink) {
            for (size_t first = 0; first < ratings.size(); first += RatingSpool::kChunk) {
                sink(ratings.subspan(first, std::min(RatingSpool::kChunk, ratings.size() - first)));
            }
        });
}

double cross_validate(const Request& request, int folds, const RatingSpool& ratings) {
    return run_folds<RatingSpool, std::string>(request, folds, ratings.shape().count,
                                               [&](const RatingSink& sink) { ratings.for_each_chunk(sink); });
}

}  // namespace dpmf
