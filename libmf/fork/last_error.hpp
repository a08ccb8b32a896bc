// The one place where exceptions stop. The C API, and those functions of mf.h that return null or a number
// on failure, leave the reason here.
#pragma once

#include <cstdint>
#include <functional>

#include "options/option_error.hpp"

namespace dpmf {

// In the order of dpmf_status.
enum class Status : uint8_t { kOk, kInvalid, kIo, kNoMemory, kDiverged, kInternal };

// Runs `action`. If it throws, that becomes this thread's last error.
Status attempt(const std::function<void()>& action) noexcept;

const char* last_error_text();
const ErrorDetails& last_error_details();

}  // namespace dpmf
