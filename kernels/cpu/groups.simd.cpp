#include "cpu/groups.hpp"

#include <algorithm>
#include <variant>

#ifdef __SSE__
#include <xmmintrin.h>
#endif

#include "cpu/group_walk.hpp"
#include "cpu/vector.hpp"
#include "host/core/parallel.hpp"

namespace gq::GQ_ISA {
namespace {

// Blocks of genes are summed in pairs, those sums in pairs, and so on. A thread may take any subtree of that
// scheme, so there can be as many tasks as the threads need, and still one order of additions.
constexpr int64_t block_size(int64_t genes) { return genes < 2048 ? 1 : 4; }
constexpr int64_t kFewestTasks = 48;
constexpr int64_t kTasksPerThread = 4;
constexpr int64_t kBatchesPerTask = 64;
// With too few genes for the threads, several read a gene, and each takes a slice of the batches.
constexpr int64_t kFewestBatchesInSlice = 16;
// Work is counted in nodes read. A thread is worth starting for this much, and a query costs about so many.
constexpr int64_t kWorkPerThread = 4'000;
constexpr int64_t kWorkPerQuery = 30;

// While this lasts, results too small for a normal float are zero. They are very slow on x86 otherwise.
class FlushedToZero {
#ifdef __SSE__
 public:
  FlushedToZero() { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON); }
  ~FlushedToZero() { _mm_setcsr(saved_); }

 private:
  const unsigned saved_ = _mm_getcsr();
#endif
};

struct Slice {
  int64_t begin;
  int64_t end;
};

// One thread's walk through the plan's parts, gene by gene.
template <class Clade, int Topologies, bool Tagged, class LaneNumber = typename Clade::Number>
class Walker {
 public:
  using Number = LaneNumber;
  using Lane = Vector<Number>;
  using Mask = GroupLeaves<Lane>;
  static constexpr int kWidth = kLanes<Number>;
  static constexpr bool kRough = std::is_same_v<Number, float>;
  using Doubles = Vector<double>;

  struct Sums {
    // Float32 lanes fill two vectors: the second's sums follow the first's.
    Doubles of[kRough ? 8 : 4];
    [[no_unique_address]] std::conditional_t<kRough, int, std::monostate> most_joins;

    void add(const Sums& other) {
      for (size_t c = 0; c < std::size(of); ++c) of[c] += other.of[c];
      most_joins = std::max(most_joins, other.most_joins);
    }
    double at(int column, int lane) const {
      return of[lane / kLanes<double> * 4 + column][lane % kLanes<double>];
    }
  };

  Walker(const GroupJob& job, const QueryPlan& plan, const Mask* const* masks)
      : job_(job), plan_(plan), masks_(masks) {
    // Each level may add a leaf for what lies above the restriction, and a join for that.
    const int room = job.schedule.largest + 2 * int(plan.levels.size());
    for (size_t level = 0; level < plan.levels.size(); ++level) {
      levels_.emplace_back(room);
      batches_in_inner_.push_back(level ? batches_in_inner_.back() * plan.fan_out : 1);
    }
  }

  // Gives a slice's batches their sums over `count` genes, a power of two, or as many of them as there are.
  void sum_genes(int64_t first, int64_t count, Slice slice, Sums* sums) {
    const int64_t genes = job_.schedule.genes();
    if (count <= block_size(genes)) {
      [[maybe_unused]] std::conditional_t<kRough, FlushedToZero, std::monostate> flushed;
      slice_ = slice;
      std::fill(sums + slice.begin, sums + slice.end, Sums{});
      for (int64_t gene = first; gene < std::min(genes, first + count); ++gene) {
        if (job_.gene_weight[gene] != 0 || job_.reducer == Reducer::per_gene) add_gene(gene, sums);
      }
      return;
    }
    sum_genes(first, count / 2, slice, sums);
    if (first + count / 2 >= genes) return;
    std::vector<Sums>& later = halves_[std::countr_zero(uint64_t(count))];
    later.resize(plan_.batches.size());
    sum_genes(first + count / 2, count / 2, slice, later.data());
    for (int64_t batch = slice.begin; batch < slice.end; ++batch) sums[batch].add(later[batch]);
  }

 private:
  void add_gene(int64_t gene, Sums* sums) {
    gene_ = gene;
    sums_ = sums;
    const Schedule& schedule = job_.schedule;
    const int64_t start = schedule.start[gene];
    if (schedule.size(gene) < 3) return;
    levels_.back().load(&schedule.nodes[start], &schedule.taxon[start], schedule.size(gene),
                        plan_.kind_of.data(), plan_.levels.back()[0].kinds);
    descend(levels_.size() - 1, 0);
  }

  void descend(size_t level, int64_t index) {
    const Part& part = plan_.levels[level][index];
    PartGene<Clade, Tagged>& gene = levels_[level];
    gene.restrict_for(part);
    for (int inner = 0; inner < part.inner_parts; ++inner) {
      const int64_t next = index * plan_.fan_out + inner;
      const int64_t size = batches_in_inner_[level];
      if ((next + 1) * size <= slice_.begin || next * size >= slice_.end) continue;
      if (level == 0) {
        evaluate(gene.restriction(part, inner), next);
      } else {
        levels_[level - 1].load(gene.restriction(part, inner));
        descend(level - 1, next);
      }
    }
  }

  __attribute__((noinline)) void evaluate(const Restriction<Clade, Tagged>& gene, int64_t batch) {
    if constexpr (kRough) {
      reduce_rough(walk_gene(gene, masks_[batch], stack_), sums_[batch].of);
      sums_[batch].most_joins = std::max(sums_[batch].most_joins, int(gene.joins.size()));
    } else {
      reduce(walk_gene(gene, masks_[batch], stack_), batch);
    }
  }

  void reduce_rough(const GeneTotals<Lane, 3>& totals, Doubles* sums) {
    const double weight = job_.gene_weight[gene_];
    for (int half = 0; half < 2; ++half, sums += 4) {
      Doubles wide[3];
      for (int t = 0; t < 3; ++t) {
        for (int lane = 0; lane < kWidth / 2; ++lane) wide[t][lane] = totals.of[t][half * kWidth / 2 + lane];
        sums[t] += weight * wide[t];
      }
      const Doubles all = wide[0] + wide[1] + wide[2];
      sums[3] += weight * all * all;
    }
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
  std::vector<int64_t> batches_in_inner_;  // For each level, in one inner part.
  GroupState<Lane, Topologies> stack_[kMaxStack];
  std::vector<Sums> halves_[64];
  int64_t gene_ = 0;
  Slice slice_{};
  Sums* sums_ = nullptr;
};

template <class Walker>
void run(const GroupJob& job, const QueryPlan& plan) {
  using Mask = typename Walker::Mask;
  using Sums = typename Walker::Sums;
  constexpr int kWidth = Walker::kWidth;
  const int64_t genes = job.schedule.genes(), batches = plan.batches.size();
  const auto for_each_batch = [&](auto work) {
    parallel_for((batches + kBatchesPerTask - 1) / kBatchesPerTask, job.threads, [&](int64_t task, int) {
      for (int64_t batch = task * kBatchesPerTask; batch < std::min(batches, (task + 1) * kBatchesPerTask);
           ++batch)
        work(batch);
    });
  };
  std::vector<size_t> first_mask{0};
  for (const QueryBatch& batch : plan.batches) first_mask.push_back(first_mask.back() + batch.masks.size());
  const std::unique_ptr<Mask[]> masks(new Mask[first_mask.back()]);
  std::vector<const Mask*> masks_of(batches);
  for_each_batch([&](int64_t batch) {
    Mask* mask = &masks[first_mask[batch]];
    masks_of[batch] = mask;
    for (uint64_t bits : plan.batches[batch].masks) {
      for (auto& group : mask++->of) {
        for (int lane = 0; lane < kWidth; ++lane, bits >>= 1)
          group[lane] = typename Walker::Number(int(bits & 1));
      }
    }
  });

  const int64_t work = job.schedule.start.back() + kWorkPerQuery * job.queries.count * genes;
  const int threads = int(std::clamp<int64_t>(work / kWorkPerThread, 1, job.threads));
  const int64_t share = std::max<int64_t>(
      std::bit_floor(uint64_t(genes / std::max(kFewestTasks, kTasksPerThread * threads))), block_size(genes));
  const int64_t tasks = std::max<int64_t>((genes + share - 1) / share, 1);
  const std::unique_ptr<Sums[]> sums(new Sums[tasks * batches]);
  std::vector<std::unique_ptr<Walker>> walkers(threads);
  const int64_t slices =
      std::max<int64_t>(std::min(kTasksPerThread * threads / tasks, batches / kFewestBatchesInSlice), 1);
  parallel_for(tasks * slices, threads, [&](int64_t index, int worker) {
    const int64_t task = index / slices, slice = index % slices;
    if (!walkers[worker]) walkers[worker] = std::make_unique<Walker>(job, plan, masks_of.data());
    walkers[worker]->sum_genes(task * share, share,
                               {slice * batches / slices, (slice + 1) * batches / slices},
                               &sums[task * batches]);
  });
  if (job.reducer == Reducer::per_gene) return;

  const int columns = columns_of(job.reducer);
  for_each_batch([&](int64_t batch) {
    for (int64_t half = 1; half < tasks; half *= 2) {
      for (int64_t task = 0; task + half < tasks; task += 2 * half)
        sums[task * batches + batch].add(sums[(task + half) * batches + batch]);
    }
    for (int64_t query = batch * kWidth; query < std::min(job.queries.count, (batch + 1) * kWidth); ++query) {
      double* row = job.out + query * (columns + job.rough);
      for (int c = 0; c < columns; ++c) row[c] = sums[batch].at(c, query % kWidth);
      if constexpr (Walker::kRough) row[columns] = most_roundings(sums[batch].most_joins);
    }
  });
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
  if (job.rough && !job.schedule.tagged) {
    const QueryPlan plan(job.queries, job.order, kLanes<float>, job.fan_out, job.threads);
    if (std::ranges::none_of(plan.batches, &QueryBatch::overlapping))
      return run<Walker<Leaves<double>, 3, false, float>>(job, plan);
  }
  const QueryPlan plan(job.queries, job.order, kLanes<double>, job.fan_out, job.threads);
  job.schedule.tagged ? run_cheapest<true>(job, plan) : run_cheapest<false>(job, plan);
}

}  // namespace gq::GQ_ISA
