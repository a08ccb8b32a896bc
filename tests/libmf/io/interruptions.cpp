// Preloaded into a program by test_interrupted.py. It raises the signal $SIGNAL on entering the call
// $SIGNAL_AT, and with $NO_TMPFILE stands for a file system that has no unnamed files, such as NFS.
#include <dlfcn.h>
#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace {

void interrupt_at(std::string_view call) {
    static bool has_raised = false;
    const char* wanted = std::getenv("SIGNAL_AT");
    const char* number = std::getenv("SIGNAL");
    if (has_raised || wanted == nullptr || number == nullptr || call != wanted) return;
    has_raised = true;
    std::raise(std::atoi(number));
}

}  // namespace

extern "C" int open(const char* path, int flags, ...) {
    if ((flags & O_TMPFILE) == O_TMPFILE && std::getenv("NO_TMPFILE") != nullptr) {
        errno = EOPNOTSUPP;
        return -1;
    }
    va_list arguments;
    va_start(arguments, flags);
    const mode_t mode = va_arg(arguments, mode_t);
    va_end(arguments);
    if (std::string_view(path) == "train.txt") interrupt_at("read");
    return openat(AT_FDCWD, path, flags, mode);
}

extern "C" ssize_t write(int file, const void* bytes, size_t count) {
    if (file > STDERR_FILENO) interrupt_at("write");
    return reinterpret_cast<decltype(&write)>(dlsym(RTLD_NEXT, "write"))(file, bytes, count);
}

extern "C" int rename(const char* from, const char* to) noexcept {
    interrupt_at("rename");
    return renameat(AT_FDCWD, from, AT_FDCWD, to);
}
