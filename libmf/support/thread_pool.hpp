// Threads that live as long as one fit or one file operation. None are global, so a forked child can train.
// A pool that the child inherits goes on with no helpers, which gives the same results.
#pragma once

#include <sys/types.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

namespace dpmf {

// A number that only grows, and that threads can wait on.
class alignas(64) Counter {
public:
    void add(int64_t amount);
    void wait_for(int64_t target);

private:
    std::atomic<int64_t> value_{0};
    std::mutex mutex_;
    std::condition_variable grown_;
};

class ThreadPool {
public:
    // `worker` is below size(), and no two running tasks share one.
    using Task = std::function<void(size_t index, int worker)>;

    explicit ThreadPool(int threads);
    ~ThreadPool();
    ThreadPool(const ThreadPool&) = delete;
    ThreadPool& operator=(const ThreadPool&) = delete;

    [[nodiscard]] int size() const { return static_cast<int>(crew_->helpers.size()) + 1; }

    // Starts the tasks in order of index, so a task may wait for an earlier one. The caller works too.
    // Denormals are flushed to zero inside a task. The first exception is rethrown here.
    void for_each(size_t count, const Task& task);

    // Calls task(begin, end) over [0, count) in pieces that do not depend on the number of threads.
    template <class RangeTask>
    void for_ranges(size_t count, size_t piece, const RangeTask& task) {
        for_each((count + piece - 1) / piece,
                 [&](size_t index, int) { task(index * piece, std::min(count, (index + 1) * piece)); });
    }

    // As for_ranges, and adds the results in order, which keeps the sum's bits.
    template <class RangeTask>
    double sum_ranges(size_t count, size_t piece, const RangeTask& task) {
        std::vector<double> parts((count + piece - 1) / piece);
        for_ranges(count, piece, [&](size_t begin, size_t end) { parts[begin / piece] = task(begin, end); });
        double sum = 0;
        for (const double part : parts) sum += part;
        return sum;
    }

private:
    struct Crew {
        std::vector<std::thread> helpers;
        Counter started;
        Counter finished;
    };

    void leave_parents_crew();
    void serve(int worker);
    void drain(int worker);

    std::unique_ptr<Crew> crew_ = std::make_unique<Crew>();
    pid_t process_;
    int64_t rounds_ = 0;
    const Task* task_ = nullptr;  // null in the round that ends the helpers
    size_t count_ = 0;
    std::atomic<size_t> next_{0};
    std::atomic<bool> failed_{false};
    std::exception_ptr failure_;
};

}  // namespace dpmf
