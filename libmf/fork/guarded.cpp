// The functions of mf.h that throw, with the exception handed back as data. mf.h throws it again in the
// calling program, whose C++ runtime need not be this library's.
#include <new>
#include <stdexcept>
#include <string>

#include "mf.h"

namespace mf {
namespace {

template <class Call>
auto guarded(mf_failure* failure, const Call& call) -> decltype(call()) {
    thread_local std::string message;
    try {
        try {
            return call();
        } catch (const std::bad_alloc&) {
            throw;
        } catch (const std::exception& error) {
            message = error.what();
            const bool is_invalid = dynamic_cast<const std::invalid_argument*>(&error) != nullptr;
            *failure = {is_invalid ? mf_failure::INVALID_ARGUMENT : mf_failure::RUNTIME_ERROR,
                        message.c_str()};
        }
    } catch (const std::bad_alloc&) {  // the call's own, or that of copying the message
        *failure = {mf_failure::BAD_ALLOC, ""};
    }
    return {};
}

}  // namespace

mf_problem mf_guarded_read(mf_failure* failure, const char* path) {
    return guarded(failure, [&] { return read_problem(path); });
}

mf_model* mf_guarded_train(mf_failure* failure, const mf_problem* tr, const mf_problem* va,
                           mf_parameter param, mf_double prune_rate) {
    return guarded(failure, [&] {
        return prune_rate == 0 ? mf_train_with_validation(tr, va, param)
                               : mf_train_with_pruning(tr, va, param, prune_rate);
    });
}

mf_model* mf_guarded_train_on_disk(mf_failure* failure, const char* tr_path, const char* va_path,
                                   mf_parameter param) {
    return guarded(failure, [&] { return mf_train_with_validation_on_disk(tr_path, va_path, param); });
}

mf_double mf_guarded_folds(mf_failure* failure, const mf_problem* prob, mf_int folds, mf_parameter param) {
    return guarded(failure, [&] { return mf_cross_validation(prob, folds, param); });
}

mf_double mf_guarded_folds_on_disk(mf_failure* failure, const char* path, mf_int folds, mf_parameter param) {
    return guarded(failure, [&] { return mf_cross_validation_on_disk(path, folds, param); });
}

mf_double mf_guarded_mpr(mf_failure* failure, mf_problem* prob, mf_model* model, bool transpose) {
    return guarded(failure, [&] { return calc_mpr(prob, model, transpose); });
}

mf_double mf_guarded_auc(mf_failure* failure, mf_problem* prob, mf_model* model, bool transpose) {
    return guarded(failure, [&] { return calc_auc(prob, model, transpose); });
}

}  // namespace mf
