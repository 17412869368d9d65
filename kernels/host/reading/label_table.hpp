// Numbers the distinct leaf labels in the order in which they are met.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

namespace gq::reading {

inline uint64_t mixed_bits(uint64_t bits) {
  bits = (bits ^ (bits >> 32)) * 0x9E3779B97F4A7C15;
  return bits ^ (bits >> 29);
}

// Open addressing: a lookup per leaf is a large part of reading, and std::unordered_map is much slower.
class LabelTable {
 public:
  int32_t size() const { return int32_t(starts_.size()) - 1; }

  std::string_view operator[](int32_t label) const {
    return {text_.data() + starts_[label], starts_[label + 1] - starts_[label]};
  }

  // -1 if the name is not in the table.
  int32_t find(std::string_view name) const {
    const Slot key = key_of(name);
    for (size_t index = first_slot(key);; index = (index + 1) & (slots_.size() - 1)) {
      const Slot& slot = slots_[index];
      if (slot.label < 0 || (slot.digest == key.digest && slot.length == key.length &&
                             (name.size() <= kExactBytes || (*this)[slot.label] == name))) {
        return slot.label;
      }
    }
  }

  // Adds the name if it is new.
  int32_t number(std::string_view name) {
    const int32_t label = find(name);
    return label >= 0 ? label : add(name);
  }

 private:
  // The digest of a name this short holds all of its bytes.
  static constexpr size_t kExactBytes = 8;

  struct Slot {
    uint64_t digest = 0;
    uint32_t length = 0;
    int32_t label = -1;
  };

  template <class Word>
  static uint64_t load(const char* at) {
    Word word;
    std::memcpy(&word, at, sizeof word);
    return word;
  }

  static Slot key_of(std::string_view name) {
    const char* bytes = name.data();
    const size_t length = name.size();
    uint64_t digest = 0;
    if (length >= 8) {
      for (size_t at = 0; at + 8 < length; at += 8) digest = mixed_bits(digest ^ load<uint64_t>(bytes + at));
      digest ^= load<uint64_t>(bytes + length - 8);
    } else if (length >= 4) {
      digest = load<uint32_t>(bytes) << 32 | load<uint32_t>(bytes + length - 4);
    } else if (length > 0) {
      digest = load<uint8_t>(bytes) << 16 | load<uint8_t>(bytes + length / 2) << 8 |
               load<uint8_t>(bytes + length - 1);
    }
    return {digest, uint32_t(length)};
  }

  size_t first_slot(const Slot& key) const {
    return (mixed_bits(key.digest + key.length) >> 24) & (slots_.size() - 1);
  }

  void place(const Slot& slot) {
    size_t index = first_slot(slot);
    while (slots_[index].label >= 0) index = (index + 1) & (slots_.size() - 1);
    slots_[index] = slot;
  }

  int32_t add(std::string_view name) {
    // A small table is kept nearly empty, since each collision is a mispredicted branch.
    if (size_t(size()) * (size() < 4096 ? 8 : 2) > slots_.size()) {
      std::vector<Slot> old(slots_.size() * 2);
      old.swap(slots_);
      for (const Slot& kept : old) {
        if (kept.label >= 0) place(kept);
      }
    }
    Slot slot = key_of(name);
    slot.label = size();
    text_ += name;
    starts_.push_back(text_.size());
    place(slot);
    return slot.label;
  }

  std::vector<Slot> slots_ = std::vector<Slot>(1024);
  std::string text_;
  std::vector<size_t> starts_{0};
};

}  // namespace gq::reading
