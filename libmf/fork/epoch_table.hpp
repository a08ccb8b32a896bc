// LibMF's table of epochs. LibMF formats it into `text`, which leaves the flags of the host's std::cout
// alone.
#pragma once

#include <iomanip>
#include <iostream>
#include <locale>
#include <sstream>

#include "training/trainer.hpp"

namespace dpmf {

class EpochTable {
public:
    EpochTable(bool prints, bool has_timing) : prints_(prints), has_timing_(has_timing) {
        text.imbue(std::locale::classic());
    }

    [[nodiscard]] bool prints() const { return prints_; }

    void end_header() {
        if (has_timing_) text << std::setw(kColumn) << "seconds" << std::setw(kColumn) << "factors";
    }

    void end_row(const Epoch& epoch) {
        if (!has_timing_) return;
        text << std::fixed << std::setw(kColumn) << epoch.seconds;
        text << std::setprecision(2) << std::setw(kColumn) << epoch.mean_factors;
    }

    void print() {
        if (prints_) std::cout << text.str() << std::flush;
        text.str("");
    }

    std::ostringstream text;

private:
    static constexpr int kColumn = 13;
    bool prints_;
    bool has_timing_;
};

}  // namespace dpmf
