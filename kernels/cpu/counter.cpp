// The quartet_counts kernel for ranges of four-sets: sorts genes into blocks, and hands out tiles.

#include "cpu/counter.hpp"

#include <bit>
#include <cmath>
#include <map>
#include <utility>

#include "host/core/parallel.hpp"

namespace gq {
namespace {

// Beyond this total weight a table of logarithms would outgrow the cache.
constexpr double kLargestWholeCount = 1 << 18;

SlottedGene slotted(const GeneView& gene, const std::vector<int32_t>& slot_of, int slots) {
  SlottedGene cut{{}, std::vector<int32_t>(slots, -1), std::vector<int32_t>(slots, 0)};
  struct Node {
    int32_t leaves = 0, branches = 0, stop = 0, clade = -1;
  };
  std::vector<Node> nodes(gene.size);
  int32_t seen = 0;
  for (int32_t v = 0; v < gene.size; ++v) {
    if (gene.taxon[v] >= 0 && slot_of[gene.taxon[v]] >= 0) {
      cut.position[slot_of[gene.taxon[v]]] = seen++;
      nodes[v].leaves = 1;
    }
    nodes[v].stop = seen;
    if (gene.parent[v] >= 0 && nodes[v].leaves > 0) {
      nodes[gene.parent[v]].leaves += nodes[v].leaves;
      ++nodes[gene.parent[v]].branches;
    }
  }
  for (int32_t v = gene.size - 1; v >= 0; --v) {
    Node& node = nodes[v];
    if (node.leaves == 0) continue;
    node.clade = gene.parent[v] < 0 ? -1 : nodes[gene.parent[v]].clade;
    if (node.branches > 1) {
      cut.clades.push_back({node.clade, node.stop - node.leaves, node.leaves});
      node.clade = int32_t(cut.clades.size()) - 1;
    } else if (gene.taxon[v] >= 0) {
      cut.clade_of[slot_of[gene.taxon[v]]] = node.clade;
    }
  }
  return cut;
}

struct GeneShape {
  bool counts = false, resolved = false;
  int planes = 0;
};

GeneShape shape_of(const SlottedGene& gene, int individuals) {
  if (gene.clades.empty() || gene.clades[0].leaves < 4) return {};
  std::vector<uint32_t> depth(gene.clades.size());
  int root_branches = gene.clades[0].leaves;
  for (size_t node = 1; node < depth.size(); ++node) {
    depth[node] = depth[gene.clades[node].parent] + 1;
    if (depth[node] == 1) root_branches -= gene.clades[node].leaves - 1;
  }
  const int forks = int(depth.size()) - (root_branches == 2);
  return {true, forks == individuals - 2, int(std::bit_width(*std::max_element(depth.begin(), depth.end())))};
}

}  // namespace

Counter::Counter(const Genes& genes, Input<double, 1> weight, Input<int32_t, 1> members,
                 Input<int32_t, 1> offsets, const std::string& isa, int threads)
    : genes_(genes), isa_(isa_named(isa)), slot_of_(genes.individuals, -1) {
  require(int64_t(weight.size()) == genes_.count, "one weight per gene is needed");
  assign_slots(members, offsets);
  form_blocks(weight.data(), threads);
}

void Counter::fill(int threads) {
  AlignedMemory memory = aligned_memory(bytes());
  table_.bits = reinterpret_cast<uint32_t*>(memory.get());
  parallel_for(table_.blocks.size() * kBlockWords, threads, [&](int64_t task, int) {
    const GeneBlock& block = table_.blocks[task / kBlockWords];
    const size_t word = task % kBlockWords;
    std::vector<SlottedGene> genes;
    for (size_t i = word * kWordGenes; i < std::min(block.genes.size(), (word + 1) * kWordGenes); ++i) {
      genes.push_back(slotted(genes_[block.genes[i]], slot_of_, table_.slots));
    }
    if (!genes.empty()) GQ_VARIANT(isa_, fill_depths)(table_, block, word, genes.data());
  });
  memory_ = std::move(memory);
}

void Counter::count(CountReducer reducer, std::pair<int, int> first, std::pair<int, int> second,
                    Output<double, 2> result, int threads) const {
  require(memory_ != nullptr, "the table has not been filled");
  for (const auto& [start, stop] : {first, second}) {
    require(0 <= start && start <= stop && stop <= table_.groups, "a range lies outside the groups");
  }
  CountJob job{table_, reducer,      whole_, {}, {first.first, first.second}, {second.first, second.second},
               {},     result.data()};
  if (job.reducer <= CountReducer::smoothed) {
    require(int64_t(result.size()) == 3 * number_rows(job), "the result needs one row per four-set");
  } else {
    require(!table_.pooled(), "groups of several individuals give only rows");
    require(int64_t(result.size()) == int64_t(table_.groups) * table_.groups, "the result must be square");
    for (int x = 0; whole_ && x <= 3 * total_weight_ + 3; ++x) job.logs.push_back(std::log(std::max(x, 1)));
  }
  std::vector<AlignedMemory> scratch(threads);
  // In batches, so that the list of tiles stays short however many taxa there are.
  std::vector<Tile> tiles;
  each_tile(job, [&](const Tile& tile) {
    tiles.push_back(tile);
    if (tiles.size() == 1 << 16) run(job, std::exchange(tiles, {}), scratch);
  });
  run(job, tiles, scratch);
}

void Counter::assign_slots(const Input<int32_t, 1>& members, const Input<int32_t, 1>& offsets) {
  const int used = int(members.size()), groups = int(offsets.size()) - 1;
  require(groups >= 0 && offsets(0) == 0 && offsets(groups) == used, "the offsets do not span the members");
  table_.lanes = GQ_VARIANT(isa_, word_lanes)();
  table_.slots = (used + table_.lanes - 1) / table_.lanes * table_.lanes;
  table_.unused = table_.slots - used;
  table_.groups = groups;
  table_.group_of.assign(table_.unused, 0);
  for (int group = 0; group < groups; ++group) {
    require(offsets(group) < offsets(group + 1), "a group is empty");
    table_.first_slot.push_back(int32_t(table_.group_of.size()));
    table_.group_of.resize(table_.unused + offsets(group + 1), group);
  }
  table_.first_slot.push_back(table_.slots);
  for (int i = 0; i < used; ++i) slot_of_.at(members(i)) = table_.unused + i;
}

void Counter::form_blocks(const double* weight, int threads) {
  std::vector<GeneShape> shapes(genes_.count);
  parallel_for(genes_.count, threads, [&](int64_t gene, int) {
    if (weight[gene] <= 0) return;
    shapes[gene] = shape_of(slotted(genes_[gene], slot_of_, table_.slots), table_.slots - table_.unused);
  });
  std::map<std::pair<double, bool>, std::vector<int64_t>> alike;
  for (int64_t gene = 0; gene < genes_.count; ++gene) {
    if (!shapes[gene].counts) continue;
    alike[{weight[gene], shapes[gene].resolved}].push_back(gene);
    total_weight_ += weight[gene];
    whole_ &= weight[gene] == std::floor(weight[gene]) && total_weight_ <= kLargestWholeCount;
  }
  // A tile's counts are started by its first block, so there must be one.
  if (alike.empty()) table_.blocks.push_back({{}, 0, false, 0, 0});
  for (auto& [kind, genes] : alike) {
    // One deep gene costs its whole block a plane.
    std::stable_sort(genes.begin(), genes.end(),
                     [&](int64_t x, int64_t y) { return shapes[x].planes < shapes[y].planes; });
    for (size_t start = 0; start < genes.size(); start += kBlockWords * kWordGenes) {
      const size_t stop = std::min(genes.size(), start + kBlockWords * kWordGenes);
      table_.blocks.push_back({{genes.begin() + start, genes.begin() + stop},
                               kind.first,
                               kind.second,
                               shapes[genes[stop - 1]].planes,
                               vectors_});
      vectors_ += table_.rows_before(table_.strips()) * table_.blocks.back().row_vectors();
    }
  }
}

int64_t Counter::number_rows(CountJob& job) const {
  int64_t rows = 0;
  for (int a = job.first.start; a < job.first.stop; ++a) {
    for (int b = job.second.start; b < job.second.stop; ++b) {
      const int64_t later = table_.groups - b - 1;
      if (a < b) rows += later * (later - 1) / 2;
      job.pair_row.push_back(rows);
    }
  }
  return rows;
}

template <class Visit>
void Counter::each_tile(const CountJob& job, const Visit& visit) const {
  const int slots = table_.slots, lanes = table_.lanes;
  const int a_stop = table_.first_slot[job.first.stop], b_stop = table_.first_slot[job.second.stop];
  for (int a = table_.first_slot[job.first.start]; a < a_stop; a += kTileA) {
    for (int b = std::max(table_.first_slot[job.second.start], table_.next_group(a)); b < b_stop;
         b += kTileB) {
      for (int c = table_.next_group(b) / lanes * lanes; c < slots; c += kTileC) {
        const int least_d = table_.next_group(std::min(slots - 1, std::max(c, table_.next_group(b))));
        for (int d = least_d / lanes * lanes; d < slots; d += lanes) {
          visit(Tile{{a, std::min(a + kTileA, a_stop)},
                     {b, std::min(b + kTileB, b_stop)},
                     {c, std::min(c + kTileC, slots)},
                     {d, d + lanes}});
        }
      }
    }
  }
}

void Counter::run(const CountJob& job, const std::vector<Tile>& tiles,
                  std::vector<AlignedMemory>& scratch) const {
  std::mutex mutex;
  std::map<int64_t, std::vector<CellValue>> waiting;
  int64_t added = 0;
  parallel_for(tiles.size(), scratch.size(), [&](int64_t task, int worker) {
    std::vector<CellValue> cells = GQ_VARIANT(isa_, count_tile)(job, tiles[task], scratch[worker]);
    const std::lock_guard lock(mutex);
    waiting.emplace(task, std::move(cells));
    for (; !waiting.empty() && waiting.begin()->first == added; ++added) {
      for (const auto& [cell, value] : waiting.begin()->second) {
        double& entry = job.result[cell];
        entry = job.reducer == CountReducer::log_max ? std::max(entry, value) : entry + value;
      }
      waiting.erase(waiting.begin());
    }
  });
}

void reduce_rows(CountReducer reducer, std::pair<int, int> first, std::pair<int, int> second,
                 Input<double, 2> counts, Output<double, 2> matrix) {
  const int64_t groups = matrix.shape(0);
  require(reducer >= CountReducer::log_sum, "this reducer gives rows");
  require(matrix.shape(1) == matrix.shape(0) && first.first >= 0, "the result must be square");
  const auto merge = [cells = matrix.data(), groups, reducer](int x, int y, double value) {
    double& cell = cells[x * groups + y];
    cell = reducer == CountReducer::log_max ? std::max(cell, value) : cell + value;
  };
  const double *row = counts.data(), *const end = row + counts.size() / 3 * 3;
  for (int a = first.first; a < first.second; ++a) {
    for (int b = std::max(a + 1, second.first); b < second.second; ++b) {
      for (int c = b + 1; c < groups; ++c) {
        require(end - row >= 3 * (groups - c - 1), "one row per four-set is needed");
        for (int d = c + 1; d < groups; ++d, row += 3) {
          double values[3];
          count_values(reducer, {row[0], row[1], row[2]}, values);
          merge(a, b, values[0]), merge(c, d, values[0]);
          merge(a, c, values[1]), merge(b, d, values[1]);
          merge(a, d, values[2]), merge(b, c, values[2]);
        }
      }
    }
  }
}

int64_t load_only(const std::string& isa, bool whole_tile, int64_t repeats) {
  return GQ_VARIANT(isa_named(isa), load_triples)(whole_tile, repeats);
}

}  // namespace gq
