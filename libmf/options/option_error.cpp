#include "options/option_error.hpp"

#include <utility>

#include "options/options.hpp"
#include "support/errors.hpp"

namespace dpmf {
namespace {

template <class Exception>
struct WithDetails : Exception, ErrorDetails {
    WithDetails(const std::string& what, ErrorDetails details)
        : Exception(what), ErrorDetails(std::move(details)) {}
};

std::string as_flag(const OptionSpec& spec, const std::string& values) {
    if (values.empty() || spec.parser.type == OptionType::kSwitch) return spec.flag;
    if (std::string_view(spec.name) == "loss") {
        const size_t comma = values.find(',');
        if (comma == std::string::npos) return "loss " + values;
        return "a loss from " + values.substr(0, comma) + " to " + values.substr(values.rfind(',') + 1);
    }
    std::string text = std::string(spec.flag) + " ";
    for (const char character : values) text += character == ',' ? " or " : std::string(1, character);
    return text;
}

}  // namespace

Message compose(std::string_view pattern, std::initializer_list<std::string> data) {
    Message message;
    const std::string* next = data.begin();
    for (size_t open = 0; (open = pattern.find('{')) != std::string_view::npos;) {
        const size_t close = pattern.find('}', open);
        const std::string_view field = pattern.substr(open + 1, close - open - 1);
        if (open > 0) message.push_back({std::string(pattern.substr(0, open)), "", ""});
        if (field.empty()) {
            message.push_back({*next++, "", ""});
        } else {
            const size_t equals = field.find('=');
            const OptionSpec& spec = find_option(field.substr(0, equals));
            const std::string values(equals == std::string_view::npos ? "" : field.substr(equals + 1));
            message.push_back({as_flag(spec, values), spec.name, values});
        }
        pattern.remove_prefix(close + 1);
    }
    if (!pattern.empty()) message.push_back({std::string(pattern), "", ""});
    return message;
}

void fail(ErrorDetails details, const std::string& before, const std::string& after) {
    // Callers of the C API set an option by its name, and mf-train's users by its flag.
    if (details.kind == ErrorKind::kBadValue)
        details.message[0].text = details.option + " (" + details.message[0].text + ")";
    std::string what = before;
    for (const MessagePart& part : details.message) what += part.text;
    what += after;
    if (details.kind == ErrorKind::kNoMemory) throw WithDetails<MemoryError>(what, std::move(details));
    if (details.kind == ErrorKind::kDiverged) throw WithDetails<DivergenceError>(what, std::move(details));
    throw WithDetails<std::invalid_argument>(what, std::move(details));
}

}  // namespace dpmf
