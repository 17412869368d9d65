// What the commands of a NEXUS file say about the trees that follow them.
#pragma once

#include <memory>
#include <vector>

#include "host/reading/label_table.hpp"
#include "host/reading/newick_text.hpp"

namespace gq::reading {

// The names that leaves' tokens stand for.
class Translation {
 public:
  explicit Translation(const char* origin) : origin_(origin) {}

  // False if the key has another name already.
  bool add(std::string_view key, std::string_view name) {
    const size_t entry = keys_.number(key);
    const int32_t label = names_.number(name);
    if (entry == name_of_key_.size()) name_of_key_.push_back(label);
    return name_of_key_[entry] == label;
  }

  bool empty() const { return name_of_key_.empty(); }

  std::string_view operator()(std::string_view token, const Cursor& text) const {
    if (const int32_t entry = keys_.find(token); entry >= 0) return names_[name_of_key_[entry]];
    if (std::all_of(token.begin(), token.end(), is_digit) && names_.find(token) < 0) {
      text.fail("the leaf number " + cited(token) + " is missing from the " + origin_);
    }
    return token;
  }

 private:
  const char* origin_;
  LabelTable keys_, names_;
  std::vector<int32_t> name_of_key_;
};

struct TaxaBlock {
  std::string title;
  std::shared_ptr<const Translation> numbers;
};

// All that a reader must know to start between two commands. Tables are shared, and compared by identity.
struct Context {
  bool among_trees = false;
  std::shared_ptr<const Translation> translation;
  std::shared_ptr<const std::vector<TaxaBlock>> taxa;

  bool operator==(const Context&) const = default;
};

}  // namespace gq::reading
