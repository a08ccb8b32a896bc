// Where the chain starts. It is slow to move variance between the noise, the biases and the factors: from a
// poor start that can take thousands of sweeps.
#pragma once

#include "solvers/gibbs/chain.hpp"

namespace dpmf {

// Estimates the biases, the strong factors and the noise. The chain's random factors stay beside those.
void start_chain(Chain& chain, const Workspace& work);

}  // namespace dpmf
