// Regularised factors decay into denormals, which are many times slower to compute with.
#pragma once

#include <cfenv>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace dpmf {

// Gives this thread the default floating-point mode with flush-to-zero, and restores its own afterwards.
class FlushDenormals {
public:
    FlushDenormals() {
        std::fegetenv(&saved_);
        std::fesetenv(FE_DFL_ENV);
#if defined(__x86_64__)
        _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
#endif
    }
    ~FlushDenormals() { std::fesetenv(&saved_); }
    FlushDenormals(const FlushDenormals&) = delete;
    FlushDenormals& operator=(const FlushDenormals&) = delete;

private:
    std::fenv_t saved_{};
};

}  // namespace dpmf
