// Reads each line of the standard input with read_decimal and with from_chars, and prints those that differ.
#include <clocale>
#include <cstring>
#include <iostream>

#include "support/decimal.hpp"

namespace {

template <class Real>
bool agree(const std::string& text) {
    const char* const last = text.data() + text.size();
    Real ours = 7;
    Real theirs = 7;
    const auto found = dpmf::read_decimal(text.data(), last, ours);
    const auto expected = std::from_chars(text.data(), last, theirs);
    if (!std::isfinite(theirs)) return found.ec == std::errc::invalid_argument;
    return found.ptr == expected.ptr && found.ec == expected.ec && ours == theirs &&
           std::signbit(ours) == std::signbit(theirs);
}

}  // namespace

int main() {
    std::setlocale(LC_ALL, "");
    size_t count = 0;
    for (std::string line; std::getline(std::cin, line); ++count) {
        if (!agree<float>(line) || !agree<double>(line)) std::cout << line << '\n';
    }
    std::cout << count << " read\n";
}
