// What a run will take beyond its Dataset, known before any of it is allocated.
// tests/libmf/training/memory_peaks.py compares these estimates with the real peaks.
#pragma once

#include "data/dataset.hpp"

namespace dpmf {

// At its peak, up to the finished model: the factors, the optimizer's state and the solver's work space.
double training_bytes(const Dataset& dataset, const Options& options);

// Of a finished model, or of a copy while it trains.
double model_bytes(const Dataset& dataset, const Options& options);

}  // namespace dpmf
