#include "support/thread_pool.hpp"

#include <chrono>
#include <system_error>
#include <utility>

#include "support/flush_denormals.hpp"

namespace dpmf {

void Counter::add(int64_t amount) {
    const std::lock_guard lock(mutex_);
    value_.fetch_add(amount, std::memory_order_release);
    grown_.notify_all();
}

void Counter::wait_for(int64_t target) {
    const auto reached = [&] { return value_.load(std::memory_order_acquire) >= target; };
    if (reached()) return;
    // A block takes less time than waking a sleeping core does, so poll for a while first.
    const auto patience = std::chrono::steady_clock::now() + std::chrono::microseconds(500);
    while (std::chrono::steady_clock::now() < patience) {
        std::this_thread::yield();
        if (reached()) return;
    }
    std::unique_lock lock(mutex_);
    grown_.wait(lock, reached);
}

ThreadPool::ThreadPool(int threads) {
    helpers_.reserve(threads);
    for (int worker = 1; worker < threads; ++worker) {
        try {
            helpers_.emplace_back(&ThreadPool::serve, this, worker);
        } catch (const std::system_error&) {
            break;  // fewer threads give the same result
        }
    }
}

ThreadPool::~ThreadPool() {
    task_ = nullptr;
    started_.add(1);
    for (std::thread& helper : helpers_) helper.join();
}

void ThreadPool::for_each(size_t count, const Task& task) {
    task_ = &task;
    count_ = count;
    next_ = 0;
    failed_ = false;
    if (count > 1) {
        ++rounds_;
        started_.add(1);
    }
    drain(0);
    finished_.wait_for(rounds_ * static_cast<int64_t>(helpers_.size()));
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void ThreadPool::serve(int worker) {
    for (int64_t round = 1;; ++round) {
        started_.wait_for(round);
        if (task_ == nullptr) return;
        drain(worker);
        finished_.add(1);
    }
}

void ThreadPool::drain(int worker) {
    const FlushDenormals mode;
    // A task that has been claimed always runs, since a later one may be waiting for it.
    while (!failed_) {
        const size_t index = next_++;
        if (index >= count_) return;
        try {
            (*task_)(index, worker);
        } catch (...) {
            if (!failed_.exchange(true)) failure_ = std::current_exception();
        }
    }
}

}  // namespace dpmf
