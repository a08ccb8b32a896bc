// LibMF's table of epochs. LibMF formats it into `text`, which leaves the flags of the host's std::cout
// alone. The pinned LibMF has no table for loss 12, so that one is formatted here, as current LibMF has it.
#pragma once

#include <iomanip>
#include <iostream>
#include <locale>
#include <span>
#include <sstream>

#include "training/trainer.hpp"

namespace dpmf {

class EpochTable {
public:
    EpochTable(bool prints, bool has_timing, bool is_one_class)
        : prints_(prints), has_timing_(has_timing), is_one_class_(is_one_class) {
        text.imbue(std::locale::classic());
    }

    [[nodiscard]] bool is_libmfs() const { return prints_ && !is_one_class_; }
    [[nodiscard]] bool is_one_class() const { return prints_ && is_one_class_; }

    void add_one_class_header(bool validates) {
        text << "iter   tr_sqerror    tr_sqerror+    tr_sqerror-";
        if (validates) text << "   va_sqerror    va_sqerror+    va_sqerror-";
        text << std::setw(kColumn) << "obj";
        end_header();
        text << '\n';
    }

    // Current LibMF's objective is half of ours. A space comes first, since a sum can outgrow its column.
    void add_one_class_row(const Epoch& epoch, std::span<const OneClassLoss> sets) {
        const auto add = [&](int width, double sum) { text << ' ' << std::setw(width - 1) << sum / 2; };
        text << std::setw(4) << epoch.index << std::fixed << std::setprecision(4);
        for (const auto [observed, unobserved] : sets) {
            add(kColumn, observed + unobserved);
            add(kColumn + 2, observed);
            add(kColumn + 2, unobserved);
        }
        text << std::scientific;
        add(kColumn, epoch.objective);
        end_row(epoch);
        text << '\n';
    }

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
    bool is_one_class_;
};

}  // namespace dpmf
