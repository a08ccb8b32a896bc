// A file that appears whole or not at all.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "io/descriptor.hpp"

namespace dpmf {

// A regular file is written beside its place and renamed by commit(), so that until then the old one stays.
// The new file gets the old one's permissions. A symbolic link is followed, but other hard links keep the old
// content. Of several writers to one path, the last to commit wins.
// What a killed writer leaves there, the next writer in that folder removes.
// A device, a pipe or a descriptor such as /dev/stdout is written directly. Every failure is an IoError.
class OutputFile {
public:
    // Fails now, before any long work, if the file cannot be made.
    explicit OutputFile(std::string path);
    ~OutputFile();
    OutputFile(const OutputFile&) = delete;
    OutputFile& operator=(const OutputFile&) = delete;

    void write(std::string_view bytes);
    void commit();

private:
    void open_replacement();
    void discard();
    template <class Create>
    void claim_temporary_name(const Create& create);
    [[noreturn]] void fail(int code = errno) const;

    std::string path_;
    std::filesystem::path target_;     // what the rename replaces; empty when writing directly
    std::filesystem::path temporary_;  // empty while the new file has no name
    Descriptor file_;
};

// Throws IoError where a file made beside `target`, which is no link, could not be renamed to it.
void check_replacement(const std::filesystem::path& target);

// Throws if writing to `output` would destroy `input`, under any of its names.
void refuse_to_overwrite(const std::string& input, const std::string& output);

}  // namespace dpmf
