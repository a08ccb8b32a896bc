// LibMF's text format for models.
#pragma once

#include <string>

#include "io/output_file.hpp"
#include "support/plain_model.hpp"

namespace dpmf {

// Throws unless `model` has a loss that LibMF knows and a shape within our limits.
void check_model_shape(const dpmf_factors& model);

// Every float reads back exactly. Commits `file`.
void write_model(const dpmf_factors& model, OutputFile& file, int threads);

PlainModel read_model(const std::string& path, int threads);

}  // namespace dpmf
