// Reads and writes the lines of quartet tables, of which there may be tens of millions.

#include "host/reading/quartet_text.hpp"

#include <charconv>
#include <cstdio>

#include "host/core/parallel.hpp"
#include "host/reading/newick_text.hpp"

namespace gq::reading {
namespace {

// The ways to write ab|cd, with a letter where each name stands.
constexpr std::string_view kShapes[] = {"((a,b),(c,d))", "a,b|c,d",       "(a,b,(c,d))",
                                        "((a,b),c,d)",   "(a,(c,d),b)",   "(a,(b,(c,d)))",
                                        "(a,((c,d),b))", "(((a,b),c),d)", "((c,(a,b)),d)"};

class QuartetScanner {
 public:
  explicit QuartetScanner(ScannedQuartets& found) : found_(found) {}

  // Returns the offset of the first entry that is no quartet, or -1.
  int64_t scan(std::string_view text) {
    end_ = text.data() + text.size();
    for (at_ = text.data(); at_ < end_;) {
      if (is_blank(*at_)) {
        ++at_;
      } else if (*at_ == '#' || *at_ == '[') {
        at_ = std::find_if(at_, end_, is_line_end);
      } else {
        found_.offsets.push_back(at_ - text.data());
        if (!read_entry()) return found_.offsets.back();
        if (found_.offsets.size() % 65536 == 0) check_interrupt();
      }
    }
    return -1;
  }

 private:
  bool read_entry() {
    const char* const start = at_;
    const bool newick = *start == '(';
    std::string_view names[4];
    const auto fits = [&](std::string_view shape) {
      at_ = start;
      return std::all_of(shape.begin(), shape.end(), [&](char symbol) {
        if (symbol < 'a' || symbol > 'd') return take(symbol);
        return !(names[symbol - 'a'] = read_name(newick, symbol == shape.back())).empty();
      });
    };
    if (std::none_of(std::begin(kShapes), std::end(kShapes), fits)) return false;
    double weight = 1;
    if (take(newick ? ';' : ':')) {
      skip_spaces();
      const char* const number = at_;
      at_ = read_number(number, end_, weight);
      if (at_ == number && !newick) return false;
      if (at_ > number && !take(';') && at_ < end_ && !is_blank(at_[-1]) && !is_blank(*at_)) return false;
    } else if (newick) {
      return false;
    }
    for (const std::string_view name : names) found_.quartets.push_back(found_.labels.number(name));
    found_.weights.push_back(weight);
    return true;
  }

  // As written, with any quotes.
  std::string_view read_name(bool newick, bool is_last) {
    skip_spaces();
    const char* const start = at_;
    if (at_ < end_ && is_quote(*at_)) {
      // A doubled quote closes one quoted run and opens the next.
      while (at_ < end_ && *at_ == *start) {
        at_ = std::find_if(at_ + 1, end_, [&](char c) { return c == *start || is_line_end(c); });
        if (at_ == end_ || *at_++ != *start) return {};
      }
      return {start, size_t(at_ - start)};
    }
    const auto ends_name = [&](char c) {
      return c == ',' || c == ')' || c == '(' || c == ':' || c == ';' || is_line_end(c) ||
             (c == '|' && !newick);
    };
    at_ = std::find_if(at_, end_, ends_name);
    // QMC's own files have many quartets on a line, with blanks between them.
    if (is_last && at_ < end_ && *at_ == ',') at_ = std::find_if(start, at_, is_blank);
    return trimmed({start, size_t(at_ - start)});
  }

  void skip_spaces() {
    while (at_ < end_ && (*at_ == ' ' || *at_ == '\t')) ++at_;
  }

  bool take(char symbol) {
    skip_spaces();
    const bool found = at_ < end_ && *at_ == symbol;
    at_ += found;
    return found;
  }

  ScannedQuartets& found_;
  const char *at_ = nullptr, *end_ = nullptr;
};

void append_number(std::string& text, double value) {
  char digits[32];
  if (value < 1e18 && value == std::floor(value)) {
    text.append(digits, std::to_chars(digits, std::end(digits), int64_t(value)).ptr);
    return;
  }
#ifdef __cpp_lib_to_chars
  text.append(digits, std::to_chars(digits, std::end(digits), value).ptr);
#else
  text.append(digits, std::snprintf(digits, sizeof digits, "%.17g", value));
#endif
}

template <class WriteRow>
std::string write_rows(const Input<int32_t, 2>& four_sets, const Input<double, 2>& counts,
                       const std::vector<std::string>& names, const WriteRow& write_row) {
  require(four_sets.shape(1) == 4 && counts.shape(1) == 3 && four_sets.shape(0) == counts.shape(0),
          "each four-set needs three counts");
  std::string text;
  for (size_t row = 0; row < four_sets.shape(0); ++row) {
    const auto name = [&](int place) -> const std::string& { return names.at(four_sets(row, place)); };
    write_row(text, name, &counts(row, 0));
  }
  return text;
}

}  // namespace

ScannedQuartets scan_quartets(std::string_view text) {
  ScannedQuartets found;
  found.failure = QuartetScanner(found).scan(text);
  return found;
}

std::string quartet_lines(Input<int32_t, 2> four_sets, Input<double, 2> counts,
                          const std::vector<std::string>& names, const std::array<std::string, 5>& marks) {
  constexpr int kPlaces[3][4] = {{0, 1, 2, 3}, {0, 2, 1, 3}, {0, 3, 1, 2}};
  return write_rows(four_sets, counts, names,
                    [&](std::string& text, const auto& name, const double* weights) {
                      for (int topology = 0; topology < 3; ++topology) {
                        if (!(weights[topology] > 0)) continue;
                        for (int i = 0; i < 4; ++i) text.append(marks[i]).append(name(kPlaces[topology][i]));
                        append_number(text += marks[4], weights[topology]);
                        text += '\n';
                      }
                    });
}

std::string concordance_lines(Input<int32_t, 2> four_sets, Input<double, 2> counts,
                              const std::vector<std::string>& names) {
  return write_rows(four_sets, counts, names,
                    [&](std::string& text, const auto& name, const double* weights) {
                      const double total = weights[0] + weights[1] + weights[2];
                      if (!(total > 0)) return;
                      for (int place = 0; place < 4; ++place) text.append(name(place)) += ',';
                      for (int topology = 0; topology < 3; ++topology) {
                        append_number(text, weights[topology] / total);
                        text += ',';
                      }
                      append_number(text, total);
                      text += '\n';
                    });
}

}  // namespace gq::reading
