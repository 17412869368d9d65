// The tokens of Newick and NEXUS text: blanks, comments, names and numbers.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

namespace gq::reading {

inline constexpr size_t kLongestName = 10'000;

struct SyntaxError {
  int64_t offset;
  std::string cause;
  int64_t reached;  // how far the text had been read
};

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
inline bool is_line_end(char c) { return c == '\n' || c == '\r'; }
inline bool is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
inline bool is_quote(char c) { return c == '\'' || c == '"'; }

// Whether a byte can continue a name without a closer look.
inline bool is_plain(char c) {
  static constexpr auto plain = [] {
    std::array<bool, 256> table{};
    for (int byte = '!'; byte < 256; ++byte) table[byte] = true;
    for (char special : std::string_view("()[],:;'\"")) table[special] = false;
    return table;
  }();
  return plain[uint8_t(c)];
}

inline std::string_view trimmed(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

inline bool is_keyword(std::string_view word, std::string_view lower_case) {
  if (word.size() != lower_case.size()) return false;
  for (size_t i = 0; i < word.size(); ++i) {
    if ((word[i] >= 'A' && word[i] <= 'Z' ? word[i] + ('a' - 'A') : word[i]) != lower_case[i]) return false;
  }
  return true;
}

// Users' text for a message.
inline std::string cited(std::string_view text) {
  return std::string("'").append(text.substr(0, 60)).append(text.size() > 60 ? "...'" : "'");
}

// Names and numbers vary in length, so a loop over their bytes ends with a mispredicted branch. The next
// two functions look at a block of bytes at once.
static_assert(std::endian::native == std::endian::little);

// How many of the next 16 bytes are plain.
inline int plain_run(const char* at) {
  using Bytes = uint8_t __attribute__((vector_size(16)));
  Bytes c;
  std::memcpy(&c, at, sizeof c);
  const auto special = (c <= ' ') | (c == '"') | (c - '\'' <= ')' - '\'') | (c == ',') |
                       (c - ':' <= ';' - ':') | (c == '[') | (c == ']');
  const auto [low, high] = std::bit_cast<std::array<uint64_t, 2>>(special);
  return (low ? std::countr_zero(low) : 64 + std::countr_zero(high)) / 8;
}

struct Digits {
  int count;
  uint64_t value;
};

// The digits among the next 8 bytes, up to the first other character.
inline Digits digit_run(const char* at) {
  constexpr uint64_t kEach = 0x0101010101010101;
  uint64_t word;
  std::memcpy(&word, at, sizeof word);
  word ^= kEach * '0';
  const int count = std::countr_zero((word | (word + kEach * 6)) & kEach * 0xF0) / 8;
  // Shifting pads with leading zeros; then neighbours are joined into 2, 4 and 8 digits.
  word = word << (32 - 4 * count) << (32 - 4 * count);
  word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FF;
  word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFF;
  return {count, (word * 10'000 + (word >> 32)) & 0xFFFFFFFF};
}

inline constexpr double kPowers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                     1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

// Any decimal number; see read_number.
inline const char* read_any_number(const char* start, const char* end, double& value) {
  constexpr int64_t kFull = 100'000'000'000'000'000;
  const char* at = start;
  const bool negative = at < end && *at == '-';
  if (negative || (at < end && *at == '+')) ++at;
  const char* first_digit = at;
  int64_t digits = 0, exponent = 0;
  for (; at < end && is_digit(*at); ++at) {
    if (digits < kFull) {
      digits = digits * 10 + (*at - '0');
    } else {
      ++exponent;
    }
  }
  const bool has_point = at < end && *at == '.';
  if (has_point) {
    for (++at; at < end && is_digit(*at); ++at) {
      if (digits >= kFull) continue;
      digits = digits * 10 + (*at - '0');
      --exponent;
    }
  }
  if (at - first_digit == has_point) return start;
  if (at < end && (*at == 'e' || *at == 'E')) {
    const char* digit = at + 1;
    const int sign = digit < end && *digit == '-' ? -1 : 1;
    if (digit < end && (*digit == '-' || *digit == '+')) ++digit;
    int64_t written = 0;
    for (; digit < end && is_digit(*digit); at = ++digit) {
      if (written < 1'000'000'000) written = written * 10 + (*digit - '0');
    }
    exponent += sign * written;
  }
  if (exponent <= 0 && exponent >= -22) {
    value = double(digits) / kPowers[-exponent];
  } else {
    value = digits == 0 ? 0 : double(digits) * std::pow(10.0, double(exponent));
  }
  if (negative) value = 0 - value;
  return at;
}

// Reads a decimal number and returns where it ends: at `start` if there is none. Unlike strtod it ignores
// the locale, and it is several times faster; the last bit of a number of over 15 digits may differ.
inline const char* read_number(const char* start, const char* end, double& value) {
  // Nearly every length is a digit, a point and decimals.
  if (end - start < 32 || !is_digit(start[0]) || start[1] != '.') return read_any_number(start, end, value);
  const char* at = start + 2;
  double sum = start[0] - '0';
  Digits block{8, 0};
  while (block.count == 8 && at - start < 24) {
    block = digit_run(at);
    sum = sum * kPowers[block.count] + double(int64_t(block.value));
    at += block.count;
  }
  const int64_t decimals = at - start - 2;
  if (decimals > 22 || (*at | 0x20) == 'e') return read_any_number(start, end, value);
  value = sum / kPowers[decimals];
  return at;
}

inline std::optional<double> as_number(std::string_view text) {
  double value = 0;
  const char* end = text.data() + text.size();
  if (text.empty() || read_number(text.data(), end, value) != end) return std::nullopt;
  return value;
}

// A position in a text. At the end of the text it sees a zero byte.
class Cursor {
 public:
  // A partial text is a piece of a file, which goes on after it.
  Cursor(std::string_view text, int64_t offset, bool partial)
      : at(text.data() + offset), end(text.data() + text.size()), begin_(text.data()), partial_(partial) {}

  const char* at;
  const char* end;

  bool done() const { return at == end; }
  char peek() const { return at < end ? *at : '\0'; }
  int64_t offset() const { return at - begin_; }
  std::string_view rest() const { return {at, size_t(end - at)}; }

  std::string_view since(int64_t start) const { return {begin_ + start, size_t(offset() - start)}; }

  bool take(char c) {
    if (peek() != c) return false;
    ++at;
    return true;
  }

  [[noreturn]] void fail(std::string cause) const { fail_at(at, std::move(cause)); }

  [[noreturn]] void fail_at(const char* where, std::string cause) const {
    throw SyntaxError{where - begin_, std::move(cause), offset()};
  }

  // For what may end with a file, but not with a piece of one. The scanner reads it again with the next.
  void require_whole() const {
    if (partial_ && done()) fail("the piece ends here");
  }

  void skip_blanks() {
    while (is_blank(peek())) ++at;
  }

  void skip_line() {
    while (!done() && !is_line_end(*at)) ++at;
    require_whole();
  }

  void skip_blanks_and_comments() {
    for (skip_blanks(); peek() == '['; skip_blanks()) comment();
  }

  // At '['. Comments nest.
  std::string_view comment() {
    const char* start = at;
    for (int64_t depth = 0; at < end; ++at) {
      depth += (*at == '[') - (*at == ']');
      if (depth == 0) return {start + 1, size_t(at++ - start - 1)};
    }
    fail_at(start, "this '[' is never closed");
  }

  // At a quote. The result lasts until the next call.
  std::string_view quoted_name() {
    const char* start = at;
    const char quote = *at++;
    unescaped_.clear();
    for (;;) {
      if (done() || is_line_end(*at)) fail_at(start, "this quote is not closed on its line");
      const char c = *at++;
      if (c == quote && !take(quote)) return unescaped_;
      if (uint8_t(c) < ' ' && c != '\t') fail_at(at - 1, "a name holds a control character");
      unescaped_ += c;
      check_name_length(start, unescaped_.size());
    }
  }

  // A name without quotes, which may be empty. It may hold spaces and apostrophes, but not end with one.
  std::string_view bare_name() {
    const char* start = at;
    const char* stop = at;
    int run = 16;
    for (; run == 16 && end - stop >= 16; stop += run) run = plain_run(stop);
    while (run == 16 && stop < end && is_plain(*stop)) ++stop;
    at = stop;
    if (peek() == ' ' || is_quote(peek())) stop = end_of_loose_name(start);
    check_name_length(start, size_t(stop - start));
    return {start, size_t(stop - start)};
  }

  std::string_view name() { return is_quote(peek()) ? quoted_name() : bare_name(); }

  void check_name_length(const char* start, size_t length) const {
    if (length > kLongestName) fail_long_name(start);
  }

 private:
  [[noreturn]] void fail_long_name(const char* start) const {
    fail_at(start, "the name " + cited({start, kLongestName}) + " is longer than the limit of " +
                       std::to_string(kLongestName) + " bytes");
  }

  const char* end_of_loose_name(const char* start) {
    int64_t quotes = 0;
    for (; is_plain(peek()) || peek() == ' ' || is_quote(peek()); ++at) quotes += is_quote(*at);
    const char* stop = at;
    while (stop > start && stop[-1] == ' ') --stop;
    if (quotes % 2 && is_quote(stop[-1])) fail_at(stop - 1, "this quote closes a name that no quote opened");
    return stop;
  }

  const char* begin_;
  bool partial_;
  std::string unescaped_;
};

}  // namespace gq::reading
