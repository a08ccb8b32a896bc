// LibMF's table of epochs. It formats into `text`, which leaves the flags of the host's std::cout alone,
// and hands over each figure for the epoch callback.
#pragma once

#include <cmath>
#include <iomanip>
#include <iostream>
#include <locale>
#include <sstream>

#include "api/dpmf.h"

namespace dpmf {

class EpochTable {
public:
    EpochTable(bool prints, bool has_timing) : prints_(prints), has_timing_(has_timing) {
        text.imbue(std::locale::classic());
    }

    void end_header() {
        if (has_timing_) text << std::setw(kColumn) << "seconds" << std::setw(kColumn) << "factors";
    }

    void end_row(double train_error, double objective) {
        epoch.train_error = train_error;
        epoch.objective = objective;
        if (!has_timing_) return;
        text << std::fixed << std::setw(kColumn) << epoch.seconds;
        text << std::setprecision(2) << std::setw(kColumn) << epoch.mean_factors;
    }

    void print() {
        if (prints_) std::cout << text.str() << std::flush;
        text.str("");
    }

    std::ostringstream text;
    dpmf_epoch epoch{0, 0, 0, NAN, NAN, NAN};

private:
    static constexpr int kColumn = 13;
    bool prints_;
    bool has_timing_;
};

}  // namespace dpmf
