// mf-predict over stock LibMF. It writes the raw scores, whatever the loss.
#include <fstream>
#include <iostream>
#include <span>

#include "programs/command_line.hpp"
#include "programs/metrics.hpp"

namespace dpmf {
namespace {

void run(Arguments arguments) {
    const std::optional<PredictCommand> command = parse_predict_command(arguments);
    if (!command) return;
    const Metric metric = find_metric(command->metric);
    mf::mf_problem test = mf::read_problem(command->test_path);
    mf::mf_model* model = mf::mf_load_model(command->model_path.c_str());
    if (model == nullptr) throw std::runtime_error("cannot read " + command->model_path);

    std::ofstream output(command->output_path);
    for (const mf::mf_node& node : std::span(test.R, test.nnz))
        output << mf::mf_predict(model, node.u, node.v) << '\n';
    if (!output.flush()) throw std::runtime_error("cannot write " + command->output_path);
    std::cout << metric.line(metric.measure(&test, model));
}

}  // namespace
}  // namespace dpmf

int main(int argc, char** argv) { return dpmf::run_program("stock-mf-predict", argc, argv, dpmf::run); }
