#include "fork/last_error.hpp"

#include <cstdio>
#include <new>

#include "support/errors.hpp"

namespace dpmf {
namespace {

// Fixed in size, so that running out of memory can be reported too.
thread_local char last_text[8192];
thread_local ErrorDetails last_details;

template <class Describe>
Status keep(Status status, const char* text, const Describe& describe) {
    std::snprintf(last_text, sizeof last_text, "%s", text);
    try {
        last_details = describe();
    } catch (const std::bad_alloc&) {
        last_details = {};
    }
    return status;
}

Status keep(Status status, const std::exception& error) {
    return keep(status, error.what(), [&] {
        if (const auto* details = dynamic_cast<const ErrorDetails*>(&error)) return *details;
        const ErrorKind kind = status == Status::kNoMemory ? ErrorKind::kNoMemory : ErrorKind::kOther;
        return ErrorDetails{kind, "", "", compose("{}", {error.what()})};
    });
}

}  // namespace

Status attempt(const std::function<void()>& action) noexcept {
    try {
        action();
        return Status::kOk;
    } catch (const std::invalid_argument& error) {
        return keep(Status::kInvalid, error);
    } catch (const IoError& error) {
        return keep(Status::kIo, error);
    } catch (const MemoryError& error) {
        return keep(Status::kNoMemory, error);
    } catch (const std::bad_alloc&) {
        return keep(Status::kNoMemory, "out of memory. Lower k, or train with mf-train --disk", [] {
            return ErrorDetails{ErrorKind::kNoMemory, "factors", "",
                                compose("out of memory. Lower {factors}")};
        });
    } catch (const DivergenceError& error) {
        return keep(Status::kDiverged, error);
    } catch (const std::exception& error) {
        return keep(Status::kInternal, error);
    } catch (...) {
        return keep(Status::kInternal, "an unknown error", [] { return ErrorDetails(); });
    }
}

const char* last_error_text() { return last_text; }

const ErrorDetails& last_error_details() { return last_details; }

}  // namespace dpmf
