// Gene trees from the multispecies coalescent, written as Newick.

#include "host/simulation/coalescent.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>
#include <numbers>
#include <string>

#include "host/core/parallel.hpp"

namespace gq {
namespace {

constexpr double kSubstitutionsPerUnit = 0.01;
constexpr double kGeneRateSpread = 0.5;
constexpr double kBranchRateSpread = 0.4;
constexpr int kSubstitutionsForCertainty = 8;

// SplitMix64 with its own distributions: those of <random> differ between standard libraries.
class Random {
 public:
  explicit Random(uint64_t seed) : state_(seed) {}

  // Strictly between 0 and 1.
  double uniform() {
    uint64_t z = state_ += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return (double((z ^ (z >> 31)) >> 12) + 0.5) * 0x1p-52;
  }
  size_t below(size_t count) { return std::min(count - 1, size_t(uniform() * double(count))); }
  double exponential() { return -std::log(uniform()); }
  double lognormal(double spread) {
    const double radius = std::sqrt(2 * exponential());
    return std::exp(spread * radius * std::cos(2 * std::numbers::pi * uniform()));
  }

 private:
  uint64_t state_;
};

class Gene {
 public:
  Gene(const CoalescentModel& model, uint64_t seed) : model_(model), random_(seed) {
    coalesce(sampled_species());
    if (model.sites > 0) {
      unroot();
      add_estimation_error();
    }
  }

  std::string newick() const {
    std::string text;
    std::vector<std::pair<int, int>> path{{root_, 0}};
    while (!path.empty()) {
      const auto [index, visited] = path.back();
      const Node& node = nodes_[index];
      if (visited < node.degree) {
        text += visited == 0 ? '(' : ',';
        ++path.back().second;
        path.emplace_back(node.children[visited], 0);
        continue;
      }
      path.pop_back();
      text += node.degree == 0 ? model_.labels[node.label] : ")";
      if (index == root_) break;
      if (node.support >= 0) text += std::to_string(node.support);
      char digits[32];
      text += ':';
      text.append(digits, std::to_chars(digits, digits + 32, node.length, std::chars_format::general,
                                        model_.sites > 0 ? 4 : 9)
                              .ptr);
    }
    return text + ";\n";
  }

 private:
  struct Node {
    std::array<int, 3> children{};
    int degree = 0, label = -1, support = -1;
    double length = 0;
  };
  // A lineage and the time, within its present population, since which its length is yet to be added.
  struct Lineage {
    int node;
    double since;
  };

  std::vector<bool> sampled_species() {
    std::vector<bool> sampled(model_.missing.size());
    int count = 0;
    for (size_t species = 0; species < sampled.size(); ++species)
      count += (sampled[species] = random_.uniform() >= model_.missing[species]);
    while (count < 4) {
      auto present = sampled[random_.below(sampled.size())];
      count += !present;
      present = true;
    }
    return sampled;
  }

  int add(const Node& node) {
    nodes_.push_back(node);
    return int(nodes_.size()) - 1;
  }

  int end_random_lineage(std::vector<Lineage>& lineages, double now, double rate) {
    std::swap(lineages[random_.below(lineages.size())], lineages.back());
    const Lineage ended = lineages.back();
    lineages.pop_back();
    nodes_[ended.node].length += (now - ended.since) * rate;
    return ended.node;
  }

  static bool is_victim(int species, const std::vector<Contaminant>& copies) {
    return std::ranges::find(copies, species, &Contaminant::victim) != copies.end();
  }

  std::vector<Contaminant> contaminated(const std::vector<bool>& sampled) {
    std::vector<Contaminant> copies;
    for (const Contaminant& one : model_.contaminants)
      if (random_.uniform() < one.chance && sampled[one.victim] && !is_victim(one.victim, copies))
        copies.push_back(one);
    return copies;
  }

  // The lineages that start in a species. Of a victim's individuals the first is contaminated: it starts in
  // the source, and is identical to the first lineage there.
  std::vector<Lineage> sample(int species, bool present, const std::vector<Contaminant>& copies) {
    std::vector<Lineage> lineages;
    for (int i = is_victim(species, copies); present && i < model_.individuals; ++i)
      lineages.push_back({add({.label = species * model_.individuals + i}), 0});
    for (const Contaminant& copy : copies) {
      if (copy.source != species) continue;
      const int leaf = add({.label = copy.victim * model_.individuals});
      if (lineages.empty())
        lineages.push_back({leaf, 0});
      else
        lineages[0].node = add({.children = {lineages[0].node, leaf}, .degree = 2});
    }
    return lineages;
  }

  void coalesce(const std::vector<bool>& sampled) {
    const std::vector<Contaminant> copies = contaminated(sampled);
    std::vector<std::vector<Lineage>> entering(model_.populations.size());
    for (size_t index = 0; index < entering.size(); ++index) {
      const auto [species, length, rate, parent, donor, inherited] = model_.populations[index];
      std::vector<Lineage> lineages = std::move(entering[index]);
      if (species >= 0) lineages = sample(species, sampled[species], copies);
      const double end = parent < 0 ? std::numeric_limits<double>::infinity() : length;
      for (double now = 0; lineages.size() > 1;) {
        now += random_.exponential() / (0.5 * double(lineages.size()) * double(lineages.size() - 1));
        if (now > end) break;
        const int left = end_random_lineage(lineages, now, rate),
                  right = end_random_lineage(lineages, now, rate);
        lineages.push_back({add({.children = {left, right}, .degree = 2}), now});
      }
      if (parent < 0) {
        root_ = lineages[0].node;
        return;
      }
      for (const Lineage& lineage : lineages) {
        nodes_[lineage.node].length += (end - lineage.since) * rate;
        entering[donor >= 0 && random_.uniform() < inherited ? donor : parent].push_back({lineage.node, 0});
      }
    }
  }

  void unroot() {
    int inner = nodes_[root_].children[0], other = nodes_[root_].children[1];
    if (nodes_[inner].degree == 0) std::swap(inner, other);
    nodes_[other].length += nodes_[inner].length;
    nodes_[inner].children[nodes_[inner].degree++] = other;
    nodes_.pop_back();
    root_ = inner;
  }

  // A branch that no substitution marks is resolved at random; the others gain support with each one.
  void add_estimation_error() {
    const double rate = kSubstitutionsPerUnit * random_.lognormal(kGeneRateSpread);
    for (Node& node : nodes_) node.length *= rate * random_.lognormal(kBranchRateSpread);
    for (std::vector<int> pending{root_}; !pending.empty();) {
      Node& node = nodes_[pending.back()];
      pending.pop_back();
      for (int side = 0; side < node.degree; ++side) {
        // A swap brings up a node whose branch is still to be judged, so the sides start again after it.
        Node& child = nodes_[node.children[side]];
        if (child.degree == 0 || child.support >= 0) continue;
        const int marks = substitutions(child.length);
        const double doubt = marks ? std::exp(0.5 - marks - random_.uniform()) : 1 - random_.uniform() / 2;
        child.support = int(std::lround(100 * (1 - doubt)));
        const size_t swapped = marks ? 2 : random_.below(3);
        if (swapped == 2) continue;
        std::swap(child.children[swapped], node.children[(side + 1) % node.degree]);
        side = -1;
      }
      pending.insert(pending.end(), node.children.begin(), node.children.begin() + node.degree);
    }
  }

  int substitutions(double length) {
    int count = 0;
    double left = length * double(model_.sites);
    while (count < kSubstitutionsForCertainty && (left -= random_.exponential()) > 0) ++count;
    return count;
  }

  const CoalescentModel& model_;
  Random random_;
  std::vector<Node> nodes_;
  int root_ = -1;
};

void check(const CoalescentModel& model) {
  const int count = int(model.populations.size()), species = int(model.missing.size());
  require(species >= 4 && model.individuals > 0 && model.labels.size() == size_t(species) * model.individuals,
          "too few labels");
  std::vector<int> leaves_of(species);
  for (int index = 0; index < count; ++index) {
    const Population& one = model.populations[index];
    const auto follows = [&](int other) {
      return index < other && other < count && model.populations[other].taxon < 0;
    };
    require(
        (index == count - 1 ? one.parent < 0 : follows(one.parent)) && (one.donor < 0 || follows(one.donor)),
        "the populations are not in order of time");
    require(one.taxon < species, "a species has no labels");
    if (one.taxon >= 0) ++leaves_of[one.taxon];
  }
  for (int leaves : leaves_of) require(leaves == 1, "every species must be one leaf");
  for (const Contaminant& one : model.contaminants)
    require(std::min(one.source, one.victim) >= 0 && std::max(one.source, one.victim) < species,
            "a contaminant is no species");
}

}  // namespace

std::string simulate_genes(const CoalescentModel& model, Input<uint64_t, 1> seeds, int threads) {
  check(model);
  std::vector<std::string> lines(seeds.size());
  parallel_for(int64_t(lines.size()), threads,
               [&](int64_t gene, int) { lines[gene] = Gene(model, seeds(gene)).newick(); });
  std::string text;
  for (const std::string& line : lines) text += line;
  return text;
}

}  // namespace gq
