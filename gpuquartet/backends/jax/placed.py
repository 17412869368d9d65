"""Genes on JAX as a pytree, so that they pass through the user's ``jit`` and ``vmap``."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Self

import jax
import numpy as np

from gpuquartet.backends.interface import Array, Kernels
from gpuquartet.backends.placed import PlacedGenes
from gpuquartet.errors import InputError
from gpuquartet.trees.genes import GeneTrees

if TYPE_CHECKING:
    from gpuquartet.backends.jax import JaxKernels


@jax.tree_util.register_pytree_node_class
class JaxGenes(PlacedGenes):
    """The weights are the only leaf. The trees are static, since they decide the kernels' shapes."""

    _kernels: JaxKernels

    def __init__(self, kernels: Kernels, origin: Kernels | None = None) -> None:
        super().__init__(kernels)
        # Reweighted copies share it, and so share what the user's jit has compiled.
        self._origin = origin or kernels

    def reweighted(self, weight: Array) -> Self:
        """The same genes with other weights, one each, which may be traced."""
        if not isinstance(weight, jax.core.Tracer):
            return type(self)(super().reweighted(weight)._kernels, self._origin)
        if weight.shape != (len(self),):
            raise InputError(f"expected {len(self)} weights, one for each gene, not shape {weight.shape}")
        return self.tree_unflatten(self._origin, (weight,))

    def alike(self, genes: GeneTrees) -> Self:
        if isinstance(self._kernels.weight, jax.core.Tracer):
            raise InputError("genes with traced weights cannot be edited; edit them before jit or vmap")
        return super().alike(genes)

    def tree_flatten(self) -> tuple[tuple[Array], Kernels]:
        return (self._kernels.weight,), self._origin

    @classmethod
    def tree_unflatten(cls, origin: Kernels, leaves: tuple[Array]) -> Self:
        kernels = copy.copy(origin)
        (weight,) = leaves
        # JAX also passes tracers, batches of weights and placeholders of its own through here.
        known = isinstance(weight, np.ndarray | jax.Array) and not isinstance(weight, jax.core.Tracer)
        if known and weight.shape == origin.weight.shape and weight.dtype != jax.dtypes.float0:
            weight = np.asarray(weight, np.float64)
            kernels.genes = origin.genes.reweighted(weight)
        kernels.weight = weight
        return cls(kernels, origin)

    def _published(self, array: Array) -> Array:
        """In the user's width, and never a new tracer, since the result is kept."""
        with jax.core.eval_context(), jax.default_device(self._kernels.backend.device):
            return jax.device_put(array) if isinstance(array, np.ndarray) else array
