#include "support/thread_pool.hpp"

#include <unistd.h>

#include <chrono>
#include <system_error>
#include <tuple>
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

ThreadPool::ThreadPool(int threads) : process_(::getpid()) {
    crew_->helpers.reserve(threads);
    for (int worker = 1; worker < threads; ++worker) {
        try {
            crew_->helpers.emplace_back(&ThreadPool::serve, this, worker);
        } catch (const std::system_error&) {
            break;  // fewer threads give the same result
        }
    }
}

ThreadPool::~ThreadPool() {
    leave_parents_crew();
    task_ = nullptr;
    crew_->started.add(1);
    for (std::thread& helper : crew_->helpers) helper.join();
}

void ThreadPool::for_each(size_t count, const Task& task) {
    leave_parents_crew();
    task_ = &task;
    count_ = count;
    next_ = 0;
    failed_ = false;
    if (count > 1) {
        ++rounds_;
        crew_->started.add(1);
    }
    drain(0);
    crew_->finished.wait_for(rounds_ * static_cast<int64_t>(crew_->helpers.size()));
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

// After a fork the helpers are gone, and may have held the locks. So the crew can be neither used nor freed.
void ThreadPool::leave_parents_crew() {
    if (!crew_->helpers.empty() && ::getpid() != process_)
        std::ignore = std::exchange(crew_, std::make_unique<Crew>()).release();
}

void ThreadPool::serve(int worker) {
    for (int64_t round = 1;; ++round) {
        crew_->started.wait_for(round);
        if (task_ == nullptr) return;
        drain(worker);
        crew_->finished.add(1);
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
