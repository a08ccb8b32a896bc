#include "data/text_codes.hpp"

#include <bit>
#include <cstring>
#include <functional>
#include <limits>
#include <utility>
#include <vector>

#include "support/errors.hpp"

namespace dpmf {
namespace {

constexpr size_t kWord = sizeof(uint64_t);
constexpr uint64_t kHashed = uint64_t{1} << 63;

// A short text is its own key, with a bit that marks its end. A longer one has a hash, marked as such.
uint64_t key_of(std::string_view text, size_t readable) {
    static_assert(std::endian::native == std::endian::little);
    if (text.size() >= kWord) return std::hash<std::string_view>{}(text) | kHashed;
    uint64_t word = 0;
    if (readable >= kWord) {
        std::memcpy(&word, text.data(), kWord);
    } else if (!text.empty()) {
        std::memcpy(&word, text.data(), text.size());
    }
    const uint64_t end = uint64_t{1} << (8 * text.size());
    return (word & (end - 1)) | end;
}

// Open addressing, at most half full. No key is 0.
class CodeTable {
public:
    struct Slot {
        uint64_t key = 0;
        int32_t code = 0;
    };

    // The slot with this key for whose code `is_same` holds, or else the empty one where it belongs.
    template <class Same>
    Slot& find(uint64_t key, const Same& is_same) {
        constexpr uint64_t kGolden = 0x9e3779b97f4a7c15;
        for (size_t at = ((key ^ (key >> 29)) * kGolden) >> shift_;; at = (at + 1) & (slots_.size() - 1)) {
            Slot& slot = slots_[at];
            if (slot.key == 0 || (slot.key == key && is_same(slot.code))) return slot;
        }
    }

    void make_room_after(size_t count) {
        if (2 * count < slots_.size()) return;
        const std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(2 * slots_.size()));
        --shift_;
        for (const Slot& slot : old) {
            if (slot.key != 0) find(slot.key, [](int32_t) { return false; }) = slot;
        }
    }

private:
    static constexpr int kFirstBits = 8;
    int shift_ = 64 - kFirstBits;
    std::vector<Slot> slots_ = std::vector<Slot>(size_t{1} << kFirstBits);
};

}  // namespace

size_t number_texts(std::string_view bytes, std::span<const int64_t> offsets, std::span<int32_t> codes,
                    std::span<int32_t> firsts) {
    require(codes.size() <= std::numeric_limits<int32_t>::max(), "there are too many texts to number");
    const auto text_at = [&](size_t row) {
        return std::string_view(bytes.data() + offsets[row],
                                static_cast<size_t>(offsets[row + 1] - offsets[row]));
    };
    CodeTable table;
    size_t count = 0;
    for (size_t row = 0; row < codes.size(); ++row) {
        require(
            0 <= offsets[row] && offsets[row] <= offsets[row + 1] && offsets[row + 1] <= std::ssize(bytes),
            "the offsets must rise, and stay within the bytes");
        const std::string_view text = text_at(row);
        const uint64_t key = key_of(text, bytes.size() - static_cast<size_t>(offsets[row]));
        CodeTable::Slot& slot = table.find(key, [&](int32_t code) {
            return key < kHashed || text == text_at(static_cast<size_t>(firsts[static_cast<size_t>(code)]));
        });
        if (slot.key != 0) {
            codes[row] = slot.code;
            continue;
        }
        slot = {key, codes[row] = static_cast<int32_t>(count)};
        firsts[count++] = static_cast<int32_t>(row);
        table.make_room_after(count);
    }
    return count;
}

}  // namespace dpmf
