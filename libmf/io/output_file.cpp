#include "io/output_file.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <climits>
#include <memory>
#include <optional>
#include <random>

#include "support/errors.hpp"
#include "support/numbers.hpp"

namespace dpmf {
namespace {

namespace fs = std::filesystem;

constexpr mode_t kNewFileMode = 0666;
constexpr std::string_view kTemporaryPrefix = ".dpmf-";
constexpr std::string_view kTemporarySuffix = ".new";
#ifdef __linux__
constexpr const char* kDescriptorFolder = "/proc/self/fd";
#else
constexpr const char* kDescriptorFolder = "/dev/fd";
#endif

fs::path folder_of(const fs::path& path) { return path.has_parent_path() ? path.parent_path() : "."; }

std::optional<int> descriptor_number(const fs::path& path) {
    std::error_code ignored;
    if (!fs::equivalent(folder_of(path), kDescriptorFolder, ignored)) return std::nullopt;
    return parse_number<int>(path.filename().native());
}

// Follows symbolic links, even to a file that does not exist yet, but not through a descriptor.
fs::path follow_links(fs::path path) {
    constexpr int kMostLinks = 40;
    std::error_code error;
    for (int links = 0; links < kMostLinks && !descriptor_number(path); ++links) {
        const fs::path next = fs::read_symlink(path, error);
        if (error) break;
        path = folder_of(path) / next;
    }
    return path;
}

#ifdef __linux__

bool has_attribute(const fs::path& path, uint64_t attribute) {
    struct statx status{};
    return ::statx(AT_FDCWD, path.c_str(), 0, 0, &status) == 0 && (status.stx_attributes & attribute) != 0;
}

bool is_locked(const fs::path& path) { return has_attribute(path, STATX_ATTR_APPEND | STATX_ATTR_IMMUTABLE); }

bool is_mounted_by_itself(const fs::path& file) { return has_attribute(file, STATX_ATTR_MOUNT_ROOT); }

// Removes nothing: Linux first decides whether the name may go, as for a rename, and then sees that it is no
// folder.
bool must_keep_its_name(const fs::path& file) { return ::rmdir(file.c_str()) != 0 && errno == EPERM; }

#else

bool is_locked(const fs::path& path) {
    struct stat status{};
    return ::stat(path.c_str(), &status) == 0 &&
           (status.st_flags & (UF_APPEND | SF_APPEND | UF_IMMUTABLE | SF_IMMUTABLE)) != 0;
}

bool is_mounted_by_itself(const fs::path& /*file*/) { return false; }  // macOS mounts only folders

bool must_keep_its_name(const fs::path& file) {
    struct stat own{};
    struct stat folder{};
    if (::stat(file.c_str(), &own) != 0 || ::stat(folder_of(file).c_str(), &folder) != 0) return false;
    const uid_t user = ::geteuid();
    const bool is_anothers = user != 0 && user != own.st_uid && user != folder.st_uid;
    return is_locked(file) || (is_anothers && (folder.st_mode & S_ISVTX) != 0);
}

#endif

// A writer locks its temporary file for as long as it has that name, and the lock ends with the process.
bool lock(const Descriptor& file) { return ::flock(file.get(), LOCK_EX | LOCK_NB) == 0; }

// Removes the temporary files of writers that were killed.
void remove_abandoned(const fs::path& folder) {
    const std::unique_ptr<DIR, decltype([](DIR* open) { ::closedir(open); })> listing(
        ::opendir(folder.c_str()));
    if (!listing) return;
    while (const dirent* entry = ::readdir(listing.get())) {
        const std::string_view name = entry->d_name;
        if (!name.starts_with(kTemporaryPrefix) || !name.ends_with(kTemporarySuffix)) continue;
        const fs::path path = folder / name;
        const Descriptor file(::open(path.c_str(), O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
        if (file.is_open() && lock(file)) ::unlink(path.c_str());
    }
}

}  // namespace

OutputFile::OutputFile(std::string path) : path_(std::move(path)) {
    if (path_.empty()) fail(ENOENT);
    const fs::path resolved = follow_links(path_);
    if (const std::optional<int> number = descriptor_number(resolved)) {
        // Sharing the offset keeps what else was printed there.
        file_ = Descriptor(::fcntl(*number, F_DUPFD_CLOEXEC, 0));
        if (!file_.is_open()) fail();
        if ((::fcntl(file_.get(), F_GETFL) & O_ACCMODE) == O_RDONLY) fail(EBADF);
        return;
    }
    struct stat old{};
    const bool exists = ::stat(resolved.c_str(), &old) == 0;
    if (exists ? ::access(resolved.c_str(), W_OK) != 0 : errno != ENOENT) fail();
    if (exists && S_ISDIR(old.st_mode)) fail(EISDIR);
    if (exists && S_ISSOCK(old.st_mode)) fail(ENXIO);
    if (exists && !S_ISREG(old.st_mode)) return;  // opened by the first write, as opening a pipe blocks

    target_ = resolved;
    check_replacement(target_);
    remove_abandoned(folder_of(target_));
    open_replacement();
    if (!temporary_.empty()) discard();  // until the first write, so that a kill before it leaves nothing
}

OutputFile::~OutputFile() { discard(); }

void OutputFile::discard() {
    if (!temporary_.empty()) ::unlink(temporary_.c_str());
    temporary_.clear();
    file_ = Descriptor();
}

void OutputFile::open_replacement() {
#ifdef O_TMPFILE
    // With no name until the end, even a kill leaves nothing behind.
    if (::access(kDescriptorFolder, X_OK) == 0) {
        file_ =
            Descriptor(::open(folder_of(target_).c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, kNewFileMode));
    }
#endif
    if (file_.is_open()) {
        lock(file_);
    } else {
        claim_temporary_name([&](const fs::path& name) {
            file_ = Descriptor(::open(name.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, kNewFileMode));
            if (!file_.is_open()) return false;
            // Until it is locked, another writer can take it for abandoned. Some file systems have no locks.
            if ((lock(file_) || errno != EWOULDBLOCK) && ::access(name.c_str(), F_OK) == 0) return true;
            errno = EEXIST;
            return false;
        });
    }
    if (struct stat old{}; ::stat(target_.c_str(), &old) == 0) {
        std::ignore = ::fchown(file_.get(), old.st_uid, old.st_gid);  // only root can give a file away
        ::fchmod(file_.get(), old.st_mode & ACCESSPERMS);
    }
}

template <class Create>
void OutputFile::claim_temporary_name(const Create& create) {
    while (temporary_.empty()) {
        // Random, so that a name which one writer is removing does not pass to another's file.
        fs::path name = folder_of(target_) / kTemporaryPrefix;
        name.concat(to_text(std::random_device()())).concat(kTemporarySuffix);
        if (create(name)) {
            temporary_ = name;
        } else if (errno != EEXIST) {
            fail();
        }
    }
}

void OutputFile::write(std::string_view bytes) {
    if (!file_.is_open() && !target_.empty()) open_replacement();
    if (!file_.is_open()) file_ = Descriptor(::open(path_.c_str(), O_WRONLY | O_CLOEXEC));
    if (!file_.is_open()) fail();
    while (!bytes.empty()) {
        const ssize_t count = ::write(file_.get(), bytes.data(), bytes.size());
        if (count < 0 && errno != EINTR) fail();
        if (count > 0) bytes.remove_prefix(count);
    }
}

void OutputFile::commit() {
    write({});
    if (!target_.empty()) {
        const fs::path unnamed = fs::path(kDescriptorFolder) / to_text(file_.get());
        claim_temporary_name([&](const fs::path& name) {
            return ::linkat(AT_FDCWD, unnamed.c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW) == 0;
        });
    }
    const Descriptor keeps_lock(::fcntl(file_.get(), F_DUPFD_CLOEXEC, 0));
    if (!file_.close()) fail();
    if (!target_.empty() && ::rename(temporary_.c_str(), target_.c_str()) != 0) fail();
    temporary_.clear();
}

void OutputFile::fail(int code) const { throw IoError("cannot write " + path_, code); }

void check_replacement(const fs::path& target) {
    constexpr size_t kLongestTemporaryName = 24;
    const std::string action = "cannot write " + target.native();
    if (folder_of(target).native().size() + kLongestTemporaryName >= PATH_MAX)
        throw IoError(action, ENAMETOOLONG);
    if (is_locked(folder_of(target)))
        throw IoError(action + ", as its folder is append-only or immutable", EPERM);
    if (std::error_code ignored; !fs::is_regular_file(target, ignored)) return;
    if (is_mounted_by_itself(target))
        throw IoError(action + ", which is mounted by itself (mount its folder)", EBUSY);
    if (must_keep_its_name(target)) {
        throw IoError(action +
                          ", which is another user's in a sticky folder, or append-only or immutable "
                          "(choose another name)",
                      EPERM);
    }
}

void refuse_to_overwrite(const std::string& input, const std::string& output) {
    std::error_code ignored;
    if (fs::is_regular_file(input, ignored) && fs::equivalent(input, output, ignored)) {
        throw std::invalid_argument("the output " + output + " is the input " + input +
                                    ": choose another name");
    }
}

}  // namespace dpmf
