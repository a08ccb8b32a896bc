// The types of option: how each reads its field from text, and writes it back.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "options/options.hpp"
#include "support/numbers.hpp"

namespace dpmf::parsers {

template <class Number>
inline constexpr OptionType kTypeOf = std::is_integral_v<Number> ? OptionType::kInteger : OptionType::kNumber;

template <class Number>
Number in_range(std::string_view text, Number low, Number high) {
    const std::optional<Number> number = parse_number<Number>(text);
    if (number && *number >= low && *number <= high) return *number;
    throw std::invalid_argument(std::string(std::is_integral_v<Number> ? "a whole number" : "a number") +
                                " from " + to_text(low) + " to " + to_text(high));
}

template <class Number>
OptionParser number(Number Options::* field, Number low, Number high) {
    return {kTypeOf<Number>,
            [=](Options& options, std::string_view text) { options.*field = in_range(text, low, high); },
            [=](const Options& options) { return to_text(options.*field); }};
}

template <class Number>
OptionParser number(std::optional<Number> Options::* field, Number low, Number high) {
    return {kTypeOf<Number>,
            [=](Options& options, std::string_view text) {
                options.*field = text == "auto" ? std::nullopt : std::optional(in_range(text, low, high));
            },
            [=](const Options& options) {
                const std::optional<Number> value = options.*field;
                return value ? to_text(*value) : "auto";
            }};
}

inline OptionParser rate(double Options::* field) {
    return {OptionType::kNumber,
            [=](Options& options, std::string_view text) {
                const std::optional<double> rate = parse_number<double>(text);
                if (!rate || *rate < 0 || *rate >= 1)
                    throw std::invalid_argument("at least 0 and less than 1");
                options.*field = *rate;
            },
            [=](const Options& options) { return to_text(options.*field); }};
}

inline OptionParser per_side(PerSide Options::* field, float high) {
    return {OptionType::kPair,
            [=](Options& options, std::string_view text) {
                const size_t comma = text.find(',');
                const float users = in_range(text.substr(0, comma), 0.0F, high);
                const bool both = comma == std::string_view::npos;
                options.*field = {users, both ? users : in_range(text.substr(comma + 1), 0.0F, high)};
            },
            [=](const Options& options) {
                const auto [users, items] = options.*field;
                return to_text(users) + (users == items ? "" : "," + to_text(items));
            }};
}

template <class Value>
OptionParser choice(Value Options::* field, const std::vector<std::pair<std::string, Value>>& choices,
                    OptionType type = OptionType::kChoice) {
    using Choice = std::pair<std::string, Value>;
    return {type,
            [=](Options& options, std::string_view text) {
                if (const auto found = std::ranges::find(choices, text, &Choice::first);
                    found != choices.end()) {
                    options.*field = found->second;
                    return;
                }
                std::string names;
                for (const Choice& choice : choices)
                    names.append(names.empty() ? "" : ", ").append(choice.first);
                throw std::invalid_argument("one of " + names);
            },
            [=](const Options& options) {
                return std::ranges::find(choices, options.*field, &Choice::second)->first;
            }};
}

inline OptionParser boolean(bool Options::* field) {
    return choice(
        field,
        {{"true", true}, {"false", false}, {"True", true}, {"False", false}, {"1", true}, {"0", false}},
        OptionType::kSwitch);
}

// A choice that depends on the machine, and so is checked later.
inline OptionParser name(std::string Options::* field) {
    return {OptionType::kChoice, [=](Options& options, std::string_view text) { options.*field = text; },
            [=](const Options& options) { return options.*field; }};
}

}  // namespace dpmf::parsers
