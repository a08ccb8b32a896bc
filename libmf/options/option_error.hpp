// Errors that speak of options. They keep what they say as data, since each front end has its own names for
// the options: mf-train's `-f 2` is Python's `loss="kl"`.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

namespace dpmf {

// In the order of dpmf_error_kind.
enum class ErrorKind : uint8_t {
    kOther,
    kUnknownOption,
    kBadValue,
    kConflict,
    kBadRating,
    kNoMemory,
    kDiverged
};

// Plain text, or a mention of an option.
struct MessagePart {
    std::string text;    // for a mention, in mf-train's words
    std::string option;  // empty for plain text
    std::string values;  // if the mention is of some of its values: those, with commas between
};

using Message = std::vector<MessagePart>;

// In `pattern`, {l2} mentions an option, {loss=10,11} some of its values, and {} takes the next of `data`.
Message compose(std::string_view pattern, std::initializer_list<std::string> data = {});

struct ErrorDetails {
    ErrorKind kind = ErrorKind::kOther;
    std::string option;  // the one to change, if any
    std::string value;   // that option's, or a bad rating
    Message message;
};

// Throws MemoryError, DivergenceError or std::invalid_argument, as suits the kind, which is also an
// ErrorDetails. Its what() is for LibMF's users, who alone are told `before` and `after`.
[[noreturn]] void fail(ErrorDetails details, const std::string& before = "", const std::string& after = "");

}  // namespace dpmf
