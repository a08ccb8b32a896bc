#include "api/status.hpp"

#include <cstdio>
#include <new>

#include "support/errors.hpp"

namespace dpmf {
namespace {

// Fixed in size, so that running out of memory can be reported too.
thread_local char last_error[8192];

dpmf_status fail(dpmf_status status, const char* message) {
    std::snprintf(last_error, sizeof last_error, "%s", message);
    return status;
}

}  // namespace

dpmf_status status_of(const std::function<void()>& action) noexcept {
    try {
        action();
        return DPMF_OK;
    } catch (const std::invalid_argument& error) {
        return fail(DPMF_INVALID, error.what());
    } catch (const IoError& error) {
        return fail(DPMF_IO, error.what());
    } catch (const MemoryError& error) {
        return fail(DPMF_NO_MEMORY, error.what());
    } catch (const std::bad_alloc&) {
        return fail(DPMF_NO_MEMORY, "out of memory. Lower k, or train with mf-train --disk");
    } catch (const DivergenceError& error) {
        return fail(DPMF_DIVERGED, error.what());
    } catch (const std::exception& error) {
        return fail(DPMF_INTERNAL, error.what());
    } catch (...) {
        return fail(DPMF_INTERNAL, "an unknown error");
    }
}

}  // namespace dpmf

const char* dpmf_last_error() { return dpmf::last_error; }
