#include "cpu/groups.hpp"

#include <algorithm>

#include "cpu/group_walk.hpp"
#include "cpu/vector.hpp"
#include "host/core/parallel.hpp"

namespace gq::GQ_ISA {
namespace {

constexpr int kWidth = kLanes<double>;
using Doubles = Vector<double>;

// Blocks depend on the number of genes alone, so the order of additions does not depend on the threads.
constexpr int64_t kMostBlocks = 64;
constexpr int64_t kFewestGenesInBlock = 4;

struct Sums {
  Doubles of[4];
};

// One thread's walk through the plan's parts, gene by gene.
template <class Clade, int Topologies, bool Tagged>
class Walker {
 public:
  using Number = typename Clade::Number;
  using Lane = Vector<Number>;
  using Mask = GroupLeaves<Lane>;

  Walker(const GroupJob& job, const QueryPlan& plan, const Mask* const* masks)
      : job_(job), plan_(plan), masks_(masks) {
    // Each level may add a leaf for what lies above the restriction, and a join for that.
    const int room = job.schedule.largest + 2 * int(plan.levels.size());
    for (size_t level = 0; level < plan.levels.size(); ++level) levels_.emplace_back(room);
  }

  // Adds a gene to the sums of every batch.
  void add_gene(int64_t gene, Sums* sums) {
    gene_ = gene;
    sums_ = sums;
    const Schedule& schedule = job_.schedule;
    const int64_t start = schedule.start[gene];
    if (schedule.size(gene) < 3) return;
    levels_.back().load(&schedule.nodes[start], &schedule.taxon[start], schedule.size(gene),
                        plan_.kind_of.data());
    descend(levels_.size() - 1, 0);
  }

 private:
  void descend(size_t level, int64_t index) {
    const Part& part = plan_.levels[level][index];
    PartGene<Clade, Tagged>& gene = levels_[level];
    gene.restrict_for(part);
    for (int inner = 0; inner < part.inner_parts; ++inner) {
      const int64_t next = index * plan_.fan_out + inner;
      if (level == 0) {
        evaluate(gene.restriction(part, inner), next);
      } else {
        levels_[level - 1].load(gene.restriction(part, inner));
        descend(level - 1, next);
      }
    }
  }

  __attribute__((noinline)) void evaluate(const Restriction<Clade, Tagged>& gene, int64_t batch) {
    reduce(walk_gene(gene, masks_[batch], stack_), batch);
  }

  void reduce(const GeneTotals<Lane, 1>& totals, int64_t batch) {
    Doubles* sums = sums_[batch].of;
    const double weight = job_.gene_weight[gene_];
    if (job_.reducer == Reducer::first) {
      sums[0] += __builtin_convertvector(totals.of[0], Doubles) * weight;
      return;
    }
    Vector<uint64_t> count = __builtin_convertvector(totals.of[0], Vector<uint64_t>);
    for (int limb = 0; limb < 3; ++limb, count >>= kLimbBits) {
      const auto bits = __builtin_convertvector(count & ((1 << kLimbBits) - 1), Vector<int64_t>);
      sums[limb] += __builtin_convertvector(bits, Doubles) * weight;
    }
  }

  void reduce(const GeneTotals<Lane, 3>& totals, int64_t batch) {
    if (job_.reducer == Reducer::per_gene) {
      const int64_t first = batch * kWidth;
      double* out = job_.out + (gene_ * job_.queries.count + first) * 3;
      for (int lane = 0; lane < kWidth && first + lane < job_.queries.count; ++lane) {
        for (int t = 0; t < 3; ++t) out[3 * lane + t] = totals.of[t][lane];
      }
      return;
    }
    Doubles* sums = sums_[batch].of;
    Doubles weight = Doubles{} + job_.gene_weight[gene_];
    if (job_.reducer == Reducer::normalised) {
      const Lane* leaves = totals.leaves.of;
      const Doubles quartets = leaves[0] * leaves[1] * leaves[2] * leaves[3];
      sums[3] += quartets > 0 ? weight : Doubles{};
      weight = quartets > 0 ? weight / quartets : Doubles{};
    } else {
      const Doubles all = totals.of[0] + totals.of[1] + totals.of[2];
      sums[3] += weight * all * all;
    }
    for (int t = 0; t < 3; ++t) sums[t] += weight * totals.of[t];
  }

  const GroupJob& job_;
  const QueryPlan& plan_;
  const Mask* const* masks_;  // Of each batch's kinds.
  std::vector<PartGene<Clade, Tagged>> levels_;
  GroupState<Lane, Topologies> stack_[kMaxStack];
  int64_t gene_ = 0;
  Sums* sums_ = nullptr;
};

template <class Walker>
void run(const GroupJob& job, const QueryPlan& plan) {
  using Mask = typename Walker::Mask;
  size_t weights = 0;
  for (const QueryBatch& batch : plan.batches) weights += batch.masks.size();
  std::vector<Mask> masks(weights / (4 * kWidth));
  std::vector<const Mask*> masks_of;
  Mask* mask = masks.data();
  for (const QueryBatch& batch : plan.batches) {
    masks_of.push_back(mask);
    for (auto weight = batch.masks.begin(); weight != batch.masks.end(); ++mask) {
      for (auto& group : mask->of) {
        for (int lane = 0; lane < kWidth; ++lane) group[lane] = typename Walker::Number(*weight++);
      }
    }
  }

  const bool per_gene = job.reducer == Reducer::per_gene;
  const int64_t genes = job.schedule.genes(), batches = plan.batches.size();
  const int64_t blocks = std::clamp<int64_t>(genes / kFewestGenesInBlock, 1, kMostBlocks);
  std::vector<Sums> sums(blocks * batches);
  std::vector<std::unique_ptr<Walker>> walkers(job.threads);
  parallel_for(blocks, job.threads, [&](int64_t block, int worker) {
    if (!walkers[worker]) walkers[worker] = std::make_unique<Walker>(job, plan, masks_of.data());
    for (int64_t gene = block * genes / blocks; gene < (block + 1) * genes / blocks; ++gene) {
      if (job.gene_weight[gene] != 0 || per_gene) walkers[worker]->add_gene(gene, &sums[block * batches]);
    }
  });
  if (per_gene) return;

  const int columns = columns_of(job.reducer);
  for (int64_t block = 1; block < blocks; ++block) {
    for (int64_t batch = 0; batch < batches; ++batch) {
      for (int c = 0; c < columns; ++c) sums[batch].of[c] += sums[block * batches + batch].of[c];
    }
  }
  for (int64_t query = 0; query < job.queries.count; ++query) {
    for (int c = 0; c < columns; ++c)
      job.out[query * columns + c] = sums[query / kWidth].of[c][query % kWidth];
  }
}

template <bool Tagged>
void run_cheapest(const GroupJob& job, const QueryPlan& plan) {
  if (job.reducer == Reducer::exact && job.wide_counts) {
    run<Walker<Tuples<uint64_t>, 1, Tagged>>(job, plan);
  } else if (job.reducer == Reducer::exact || job.reducer == Reducer::first) {
    run<Walker<Tuples<double>, 1, Tagged>>(job, plan);
  } else if (std::ranges::any_of(plan.batches, &QueryBatch::overlapping)) {
    run<Walker<Tuples<double>, 3, Tagged>>(job, plan);
  } else {
    run<Walker<Leaves<double>, 3, Tagged>>(job, plan);
  }
}

}  // namespace

void group_quartets(const GroupJob& job) {
  if (job.queries.count == 0) return;
  const QueryPlan plan(job.queries, job.order, kWidth, job.fan_out);
  job.schedule.tagged ? run_cheapest<true>(job, plan) : run_cheapest<false>(job, plan);
}

}  // namespace gq::GQ_ISA
