// LibMF's text format for models.
#pragma once

#include <string>

#include "io/output_file.hpp"
#include "support/plain_model.hpp"

namespace dpmf {

// Throws unless `model` has a loss that LibMF knows and a shape within our limits.
void check_model_shape(const ModelView& model);

// The same, for a model from outside, whose factors may be missing too.
void check_model(const ModelView& model);

// Every float reads back exactly. Commits `file`.
void write_model(const ModelView& model, OutputFile& file, int threads);

// Checks the model, and writes it on every core.
void save_model(const ModelView& model, const char* path);

PlainModel read_model(const std::string& path, int threads);

}  // namespace dpmf
