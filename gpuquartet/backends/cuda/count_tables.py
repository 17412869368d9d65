"""The tables of common ancestors from which ``quartet_counts`` counts; see kernels/cuda/counts.cu."""

from __future__ import annotations

from math import comb
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CountReducer
from gpuquartet.backends.cuda.count_weights import Band, WholeWeights
from gpuquartet.backends.cuda.device import ceil_div
from gpuquartet.backends.cuda.programs import program

if TYPE_CHECKING:
    from gpuquartet.backends.cuda import CudaKernels
    from gpuquartet.backends.interface import Array

_PAIR_WORDS_PER_LAUNCH = 2**25
_ROW_SEGMENTS_PER_LAUNCH = 2**29
# With few rows a launch is as long as one thread's loop.
_MOST_SEGMENTS_PER_LAUNCH = 2**14
_TABLE_ENTRIES_PER_LAUNCH = 2**28


class Candidates:
    """Each member's candidate ancestors in the genes that have weight, which are sorted by it."""

    def __init__(self, kernels: CudaKernels, members: NDArray[np.int32]) -> None:
        self.kernels, self.members = kernels, len(members)
        self.levels = (int(kernels.genes.size.max()) - 1).bit_length()
        self.weights = WholeWeights(kernels.weight)
        self.genes = kernels.device.upload(self.weights.order, np.int32)
        member_of = np.full(len(kernels.genes.individuals), -1, np.int32)
        member_of[members] = np.arange(len(members))
        self._member_of = kernels.device.upload(member_of)
        entries = (self.levels + 1) * len(members) + (2 << self.levels)
        self.bytes_per_gene = 4 * entries
        self.most_genes = _TABLE_ENTRIES_PER_LAUNCH // entries

    def tables(self, start: int, stop: int) -> Array:
        """Those past the last gene hold no member."""
        kernels, device, genes = self.kernels, self.kernels.device, self.genes[start:stop]
        tables = device.zeros((stop - start, self.levels + 1, self.members), np.int32)
        device.launch(
            program("counts"), "tabulate_candidates", len(genes),
            starts=kernels.nodes["starts"], parents=kernels.nodes["parents"], taxa=kernels.nodes["taxa"],
            genes=genes, member_of=self._member_of, levels=self.levels,
            members=self.members, heaps=device.empty((len(genes), 2 << self.levels), np.int32),
            tables=tables,
        )  # fmt: skip
        return tables


class PairPlanes:
    """The common ancestor of each pair of members, with genes in the bits.

    The table is built once if it fits, and otherwise in parts for each batch of slabs.
    """

    def __init__(self, kernels: CudaKernels, members: NDArray[np.int32]) -> None:
        self._device, self._candidates = kernels.device, Candidates(kernels, members)
        self._bits = bits = program("counts").constants["kGenesInWord"]
        self._pairs = comb(len(members), 2)
        self._whole: Array | None = None

        self.weights = self._candidates.weights
        multiples = self.weights.multiples
        self._words = ceil_div(len(multiples), bits)
        begins = np.diff(multiples, prepend=-1) != 0
        begins[::bits] = begins[[band.start for band in self.weights.bands]] = True
        self._starts = starts = np.flatnonzero(begins)
        lengths = np.diff(starts, append=len(multiples))
        first_segments = np.searchsorted(starts, np.arange(self._words + 1) * bits)
        self._most_segments = int(np.diff(first_segments).max())
        self._segments = {
            "first_segments": self._device.upload(first_segments, np.int32),
            "segment_genes": self._device.upload(((1 << lengths) - 1) << (starts % bits), np.uint32),
            "segment_weights": self._device.upload(multiples[starts]),
        }

    def tally(
        self,
        slabs: Array,
        longest: int,
        band: Band,
        tallies: Array,
        reducer: CountReducer = CountReducer.COUNTS,
        logarithms: Array | None = None,
    ) -> None:
        """Fill 3 × rows ``tallies`` for slabs in which c and d range over at most ``longest`` members.

        Given a reducer that makes a matrix, and a table of logarithms, they become its values.
        """
        code, candidates, rows = program("counts"), self._candidates, tallies.shape[1]
        blocks = comb(ceil_div(longest, code.constants["kTile"]) + 1, 2) * len(slabs)
        step = max(1, min(_MOST_SEGMENTS_PER_LAUNCH, _ROW_SEGMENTS_PER_LAUNCH // rows) // self._most_segments)
        first_word, end_word = band.start // self._bits, ceil_div(band.stop, self._bits)
        first_segment, end_segment = np.searchsorted(self._starts, [band.start, band.stop])
        if logarithms is None:
            logarithms = self._device.empty(0, np.int64)

        def tally_words(start: int, stop: int, planes: Array) -> None:
            for word in range(start, stop, step):
                end = min(stop, word + step)
                self._device.launch(
                    code, "count_slabs", blocks,
                    slabs=slabs, slab_count=len(slabs), planes=planes[word - start :], first_word=word,
                    end_word=end, levels=candidates.levels, members=candidates.members, **self._segments,
                    first_segment=first_segment, end_segment=end_segment, resumes=word > first_word,
                    reducer=int(reducer if end == end_word else CountReducer.COUNTS), logarithms=logarithms,
                    row_count=rows, tallies=tallies,
                )  # fmt: skip

        def build_and_tally(start: int, stop: int) -> None:
            if stop <= first_word or start >= end_word:
                return
            planes = self._planes(start, stop)
            if stop - start == self._words:
                self._whole = planes
            first = max(start, first_word)
            tally_words(first, min(stop, end_word), planes[first - start :])

        if self._whole is None:
            bytes_each = 4 * (candidates.levels + 1) * self._pairs + self._bits * candidates.bytes_per_gene
            self._device.in_batches(self._words, bytes_each, self._words, build_and_tally)
        else:
            tally_words(first_word, end_word, self._whole[first_word:])

    def _planes(self, start: int, stop: int) -> Array:
        candidates, bits = self._candidates, self._bits
        planes = self._device.empty((stop - start, candidates.levels + 1, self._pairs), np.uint32)
        step = max(1, min(_PAIR_WORDS_PER_LAUNCH // self._pairs, candidates.most_genes // bits))
        for word in range(start, stop, step):
            words = min(step, stop - word)
            self._device.launch_each(
                program("counts"), "slice_pairs", words * self._pairs,
                tables=candidates.tables(word * bits, (word + words) * bits), words=words,
                levels=candidates.levels, members=candidates.members, planes=planes[word - start :],
            )  # fmt: skip
        return planes
