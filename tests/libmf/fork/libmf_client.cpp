// A program written for LibMF's mf.h, in its C++11. usage: libmf_client CASE FILE...
#include "mf.h"  // first, to show that it stands alone

#include <algorithm>
#include <cfenv>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <iostream>
#include <map>
#include <stdexcept>
#include <tuple>
#include <vector>

#include "dpmf.h"

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#define CHECK(condition) \
    ((condition) ? void() : (std::fprintf(stderr, "line %d: %s\n", __LINE__, #condition), std::exit(2)))

namespace {

using namespace mf;
using Files = char**;

struct Problem : mf_problem {
    explicit Problem(const char* path) : mf_problem(read_problem(path)) {}
    ~Problem() { delete[] R; }
    std::vector<mf_node> nodes() const { return {R, R + nnz}; }
};

struct Model {
    explicit Model(mf_model* model) : it(model) { CHECK(it != nullptr); }
    ~Model() {
        mf_destroy_model(&it);
        CHECK(it == nullptr);
    }
    bool operator==(const Model& other) const {
        return it->b == other.it->b && std::memcmp(it->P, other.it->P, sizeof(float) * it->m * it->k) == 0 &&
               std::memcmp(it->Q, other.it->Q, sizeof(float) * it->n * it->k) == 0;
    }
    mf_model* it;
};

mf_parameter quiet() {
    mf_parameter parameter = mf_get_default_param();
    parameter.quiet = true;
    parameter.nr_threads = 3;
    parameter.nr_iters = 3;
    return parameter;
}

template <class Exception, class Action>
void print_thrown(const Action& action) {
    try {
        action();
        CHECK(false);
    } catch (const Exception& error) {
        std::puts(error.what());
    }
}

// Sets every field. Files: training, validation, model.
void train(Files files) {
    const Problem training(files[0]), validation(files[1]);
    mf_parameter parameter = mf_get_default_param();
    parameter.fun = P_L1_MFR;
    parameter.k = 5;
    parameter.nr_threads = 2;
    parameter.nr_bins = 2;
    parameter.nr_iters = 4;
    parameter.lambda_p1 = 0.01F;
    parameter.lambda_q1 = 0.02F;
    parameter.lambda_p2 = 0.03F;
    parameter.lambda_q2 = 0.04F;
    parameter.eta = 0.07F;
    parameter.do_nmf = true;
    const Model model(mf_train_with_validation(&training, &validation, parameter));
    CHECK(mf_save_model(model.it, files[2]) == 0);
}

void one_class(Files files) {
    const Problem training(files[0]);
    mf_parameter parameter = quiet();
    parameter.fun = P_L2_MFOC;
    parameter.alpha = 0.25F;
    parameter.c = 0.125F;
    CHECK(mf_save_model(Model(mf_train(&training, parameter)).it, files[1]) == 0);
}

// Every way to train gives one model, which survives a file bit for bit. Prints nothing.
void same_model(Files files) {
    const Problem training(files[0]);
    const Model model(mf_train(&training, quiet()));
    CHECK(model == Model(mf_train(&training, quiet())));
    CHECK(model == Model(mf_train_with_validation(&training, &training, quiet())));
    CHECK(model == Model(mf_train_on_disk(files[0], quiet())));
    CHECK(model == Model(mf_train_with_validation_on_disk(files[0], files[0], quiet())));
    CHECK(mf_cross_validation(&training, 2, quiet()) == mf_cross_validation_on_disk(files[0], 2, quiet()));
    CHECK(mf_save_model(model.it, "saved") == 0);
    CHECK(model == Model(mf_load_model("saved")));
}

void cross_validate(Files files) {
    const Problem training(files[0]);
    std::printf("%.4f\n", mf_cross_validation(&training, 3, quiet()));
}

// Floats from all over their range, with denormals and -0.
void exact_floats(Files) {
    std::vector<float> values = {-0.0F, 1e-45F, 3.4028235e38F, -1.17549435e-38F};
    for (int exponent = -20; exponent < 8; ++exponent) {
        const float power = std::ldexp(1.0F, exponent);
        values.insert(values.end(), {std::nextafter(power, 0.0F), power, -std::nextafter(power, 1e9F)});
    }
    for (unsigned bits = 1; values.size() < 20000; bits = bits * 1664525 + 1013904223) {
        float value = 0;
        std::memcpy(&value, &bits, sizeof value);
        if (!std::isfinite(value)) continue;
        // Half get a factor's usual size, which has a printer of its own.
        int unused = 0;
        if (values.size() % 2 == 0) value = std::ldexp(std::frexp(value, &unused), 4 - int(bits % 19));
        values.push_back(value);
    }
    const mf_model written = {P_L2_MFR, 1000, 1000, 10, 0.1F, &values[0], &values[10000]};
    CHECK(mf_save_model(&written, "saved") == 0);
    const Model read(mf_load_model("saved"));
    CHECK(read.it->b == 0.1F);
    CHECK(std::memcmp(read.it->P, written.P, 40000) == 0 && std::memcmp(read.it->Q, written.Q, 40000) == 0);
}

void measure(Files files) {
    Problem test(files[0]);
    const Model model(mf_load_model(files[1]));
    for (const auto metric : {calc_rmse, calc_mae, calc_gkl, calc_logloss, calc_accuracy})
        std::printf("%.4f\n", metric(&test, model.it));
    for (const auto metric : {calc_mpr, calc_auc})
        std::printf("%.4f\n%.4f\n", metric(&test, model.it, false), metric(&test, model.it, true));
    CHECK(mf_predict(model.it, -1, 0) == model.it->b && mf_predict(model.it, 0, model.it->n) == model.it->b);
}

void raw_scores(Files) {
    float p[] = {0.5F};
    float q[] = {0.5F, -6};
    for (const int loss : {P_LR_MFC, P_L2_MFC, P_L1_MFC}) {
        const mf_model model = {loss, 1, 2, 1, 0, p, q};
        std::printf("%g %g\n", mf_predict(&model, 0, 0), mf_predict(&model, 0, 1));
    }
}

void check_same_ratings(std::vector<mf_node> before, std::vector<mf_node> after) {
    for (auto* nodes : {&before, &after}) {
        std::sort(nodes->begin(), nodes->end(),
                  [](mf_node a, mf_node b) { return std::tie(a.u, a.v) < std::tie(b.u, b.v); });
    }
    for (size_t index = 0; index < before.size(); ++index) {
        CHECK(before[index].u == after[index].u && before[index].v == after[index].v);
        CHECK(std::abs(before[index].r - after[index].r) < 1e-5);
    }
}

void lend(Files files) {
    const Problem training(files[0]), validation(files[1]);
    const std::vector<mf_node> training_nodes = training.nodes(), validation_nodes = validation.nodes();
    mf_parameter parameter = quiet();
    const Model copied(mf_train_with_validation(&training, &validation, parameter));
    CHECK(std::memcmp(training.R, training_nodes.data(), training.nnz * sizeof(mf_node)) == 0);

    parameter.copy_data = false;
    CHECK(copied == Model(mf_train_with_validation(&training, &validation, parameter)));
    check_same_ratings(training_nodes, training.nodes());
    check_same_ratings(validation_nodes, validation.nodes());

    parameter.eta = 1000;
    print_thrown<std::runtime_error>([&] { mf_train_with_validation(&training, &validation, parameter); });
    check_same_ratings(training_nodes, training.nodes());
    check_same_ratings(validation_nodes, validation.nodes());
}

void pruned(Files files) {
    static_assert(sizeof(void*) != 8 || sizeof(mf_parameter) == 64, "compiled programs pass it by value");
    const Problem training(files[0]);
    mf_parameter parameter = quiet();
    parameter.copy_data = false;
    const std::vector<mf_node> nodes = training.nodes();
    CHECK(mf_save_model(Model(mf_train_with_pruning(&training, nullptr, parameter, 0.3)).it, files[1]) == 0);
    check_same_ratings(nodes, training.nodes());
    CHECK(mf_train_with_pruning(&training, nullptr, parameter, 1) == nullptr);
}

// The same through a Trainer of dpmf.h. It asks for no figures, and frees the dataset first.
void stepped(Files files) {
    const Problem training(files[0]);
    std::vector<int32_t> users, items;
    std::vector<float> values;
    for (const mf_node& node : training.nodes()) {
        users.push_back(node.u);
        items.push_back(node.v);
        values.push_back(node.r);
    }
    const dpmf_ratings ratings = {users.data(), items.data(), values.data(), training.nnz};
    dpmf_options* options = nullptr;
    dpmf_dataset* dataset = nullptr;
    dpmf_trainer* trainer = nullptr;
    dpmf_model* model = nullptr;
    CHECK(!dpmf_options_create(&options) && !dpmf_options_set(options, "prune_rate", "0.3"));
    CHECK(!dpmf_dataset_create(options, &ratings, nullptr, &dataset));
    CHECK(!dpmf_trainer_create(dataset, options, nullptr, &trainer));
    dpmf_dataset_free(dataset);
    dpmf_options_free(options);
    for (int epoch = 0; epoch < 3; ++epoch) CHECK(!dpmf_trainer_step(trainer, nullptr));
    CHECK(!dpmf_trainer_finish(trainer, &model));
    dpmf_trainer_free(trainer);
    const dpmf_factors factors = dpmf_model_factors(model);
    CHECK(!dpmf_save(&factors, files[1]));
    dpmf_model_free(model);
}

unsigned floating_point_mode() {
#if defined(__x86_64__)
    return _mm_getcsr() & ~_MM_EXCEPT_MASK;  // the flags of past exceptions are no part of the mode
#else
    return std::fegetround();
#endif
}

void host_state(Files files) {
    const Problem training(files[0]);
    std::srand(7);
    const int first = std::rand();
    std::srand(7);
    std::fesetround(FE_TOWARDZERO);
    const unsigned mode = floating_point_mode();
    const auto flags = std::cout.flags();
    mf_parameter parameter = quiet();
    parameter.quiet = false;
    for (const int loss : std::vector<int>{P_L2_MFOC, P_ROW_BPR_MFOC, P_L2_MFR}) {
        parameter.fun = loss;
        CHECK(mf_save_model(Model(mf_train(&training, parameter)).it, "saved") == 0);
        const Model loaded(mf_load_model("saved"));
        mf_cross_validation(&training, 2, parameter);
    }
    parameter.eta = 1000;
    print_thrown<std::runtime_error>([&] { mf_train(&training, parameter); });
    CHECK(std::rand() == first);
    CHECK(floating_point_mode() == mode && std::fegetround() == FE_TOWARDZERO);
    CHECK(std::cout.flags() == flags && std::cout.precision() == 6 && std::cout.fill() == ' ');
}

// Prints a message for each. Files: good ratings, bad ratings.
void failures(Files files) {
    Problem training(files[0]);
    mf_parameter parameter = quiet();
    parameter.k = 0;
    CHECK(mf_train(&training, parameter) == nullptr && mf_cross_validation(&training, 2, parameter) == 0);
    std::puts(dpmf_last_error());
    CHECK(mf_load_model(files[0]) == nullptr);
    std::puts(dpmf_last_error());
    CHECK(mf_save_model(Model(mf_train(&training, quiet())).it, "absent/model") != 0);
    std::puts(dpmf_last_error());

    CHECK(read_problem("").nnz == 0);
    print_thrown<std::runtime_error>([&] { read_problem("absent"); });
    print_thrown<std::runtime_error>([&] { read_problem(files[1]); });
    const mf_problem empty = {0, 0, 0, nullptr};
    print_thrown<std::invalid_argument>([&] { mf_train(&empty, quiet()); });
    for (const mf_node bad : {mf_node{-1, 0, 1}, mf_node{training.m, 0, 1}, mf_node{0, 0, NAN}}) {
        training.R[0] = bad;
        print_thrown<std::invalid_argument>([&] { mf_train(&training, quiet()); });
    }
}

// P has more than 2^31 floats, all of them trained.
void large_offsets(Files) {
    constexpr int kUsers = 132000;
    std::vector<mf_node> nodes;
    for (int user = 0; user < kUsers; ++user) nodes.push_back({user, user % 2, user % 2 == 0 ? 1.0F : -1.0F});
    const mf_problem training = {kUsers, 2, kUsers, nodes.data()};
    mf_parameter parameter = quiet();
    parameter.k = 16384;
    parameter.nr_iters = 2;
    const Model model(mf_train(&training, parameter));
    for (const mf_node& node : nodes) CHECK(std::abs(mf_predict(model.it, node.u, node.v) - node.r) < 0.5F);
}

}  // namespace

int main(int, char** argv) {
    const std::map<std::string, void (*)(Files)> cases = {
        {"train", train},
        {"one_class", one_class},
        {"pruned", pruned},
        {"stepped", stepped},
        {"same_model", same_model},
        {"cross_validate", cross_validate},
        {"exact_floats", exact_floats},
        {"measure", measure},
        {"raw_scores", raw_scores},
        {"lend", lend},
        {"host_state", host_state},
        {"failures", failures},
        {"large_offsets", large_offsets},
    };
    cases.at(argv[1])(argv + 2);
}
