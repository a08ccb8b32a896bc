// The one place where exceptions become status codes.
#pragma once

#include <functional>

#include "api/dpmf.h"

namespace dpmf {

// Runs `action`. If it throws, dpmf_last_error() has the message.
dpmf_status status_of(const std::function<void()>& action) noexcept;

}  // namespace dpmf
