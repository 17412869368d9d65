#include "cpu/groups.hpp"

namespace gq {

Owned<double> group_quartets(const Schedule& schedule, Input<int32_t, 1> order, Input<int32_t, 4> ranges,
                             Input<double, 1> gene_weight, Reducer reducer, bool wide_counts, bool rough,
                             int fan_out, const std::string& isa, int threads) {
  const size_t count = ranges.shape(0), genes = schedule.genes();
  require(order.size() == size_t(schedule.individuals), "a leaf order must hold every individual once");
  require(ranges.shape(1) == 4 && ranges.shape(3) == 2, "ranges must be queries × 4 × arcs × 2");
  require(gene_weight.size() == genes, "there must be one weight per gene");
  require(threads > 0, "there must be a thread");
  require(!rough || reducer == Reducer::squared, "only a search's sums may be rough");
  const size_t columns = columns_of(reducer) + rough;
  std::vector<double> out((reducer == Reducer::per_gene ? genes : 1) * count * columns);
  const QueryView queries{ranges.data(), int64_t(count), int(ranges.shape(2)), schedule.individuals};
  const auto kernel = GQ_VARIANT(isa_named(isa), group_quartets);
  kernel({schedule, order.data(), queries, gene_weight.data(), reducer, wide_counts, rough, fan_out, threads,
          out.data()});
  return reducer == Reducer::per_gene ? Owned(std::move(out), {genes, count, columns})
                                      : Owned(std::move(out), {count, columns});
}

}  // namespace gq
