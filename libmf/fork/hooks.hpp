// Everything that the patches call. hooks.cpp also defines the file functions of mf.h.
#pragma once

#include <optional>
#include <string>

#include "fork/cross_validation.hpp"
#include "fork/fit.hpp"
#include "fork/ranking.hpp"
#include "kernels/dispatch.hpp"

namespace dpmf {

// Where these two fail, dpmf_last_error() has the reason. It is printed too, unless the parameter says quiet.
std::optional<Request> checked_request(const mf::mf_parameter& parameter, double prune_rate);
bool check_parameter(const mf::mf_parameter& parameter);

double cross_validate(const mf::mf_parameter& parameter, int folds, const mf::mf_problem& problem);
double cross_validate(const mf::mf_parameter& parameter, int folds, const std::string& path);

// Defined in the patched LibMF, which has the names.
std::string metric_name(int loss);

// As mf::read_problem, which does not know what the lines are for.
mf::mf_problem read_problem_for(int loss, const std::string& path);

}  // namespace dpmf
