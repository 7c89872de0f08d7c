"""The force on every particle: the pair kernel, its work arrays and the background term."""

import functools
from collections.abc import Callable

import numba
import numpy as np

from ensemble.nbody import pair_kernel
from ensemble.nbody.jit import compiled
from ensemble.nbody.simd import VECTOR_BYTES, lane_count
from ensemble.units import KERNEL_RADIUS_PER_SOFTENING, PATCH_MASS, Array


@functools.cache
def _kernel(precision: str, with_rate: bool, threaded: bool) -> Callable[..., None]:
    variant = f"_{precision}_{with_rate:d}{threaded:d}"
    return compiled(pair_kernel.sum_pairs, variant, parallel=threaded)


def _gather(source: Array, order: np.ndarray, scale: float, padded: np.ndarray) -> None:
    for axis in range(3):
        target = padded[axis, padded.shape[1] - len(order) :]
        for n in range(len(order)):
            target[n] = scale * source[axis, order[n]]


@functools.cache
def _gather_as(precision: str) -> Callable[..., None]:
    return compiled(_gather, f"_{precision}")


def _neighbour_order(x: Array, leaf: int) -> np.ndarray:
    """The leaves of a k-d tree in order, `leaf` particles each, with the odd ones first."""
    return _split(x, np.arange(x.shape[1], dtype=np.uint32), leaf)


def _split(x: Array, members: np.ndarray, leaf: int) -> np.ndarray:
    if len(members) <= leaf:
        return members
    points = x.take(members, axis=1)
    cut = len(members) - (len(members) // leaf + 1) // 2 * leaf
    members = members[points[np.ptp(points, axis=1).argmax()].argpartition(cut)]
    return np.concatenate([_split(x, members[:cut], leaf), _split(x, members[cut:], leaf)])


def _aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a vector boundary, so that no load straddles two cache lines."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + VECTOR_BYTES, dtype=np.uint8)
    start = -raw.ctypes.data % VECTOR_BYTES
    return raw[start : start + size].view(dtype).reshape(shape)


class Gravity:
    """Comoving forces among `particles` equal masses. All arrays are (3, N), in code units.

    "mixed" precision evaluates pairs in float32. The result does not depend on `threads`.
    """

    def __init__(
        self,
        particles: int,
        softening: float,
        precision: str = "mixed",
        background: str = "paper",
        threads: int = 1,
    ) -> None:
        self.precision = precision
        self._compensated = background == "compensated"
        self._threads = min(threads, numba.config.NUMBA_NUM_THREADS)
        self._radius = KERNEL_RADIUS_PER_SOFTENING * softening
        self._scale = PATCH_MASS / particles / self._radius**2

        dtype = np.float32 if precision == "mixed" else np.float64
        self._lanes = lane_count(dtype)
        vectors = -(-particles // self._lanes)
        padded = vectors * self._lanes
        blocks = pair_kernel.block_count(particles)
        edges = np.arange(blocks + 1) * vectors // blocks * self._lanes
        edges = np.maximum(edges, padded - particles)
        self._layout = (edges, self._lanes, pair_kernel.schedule(blocks))
        self.order = np.arange(particles, dtype=np.uint32)
        self._x = _aligned_zeros((3, padded), dtype)
        self._v = _aligned_zeros((3, padded), dtype)
        self._partial = {rows: _aligned_zeros((blocks, rows, padded), dtype) for rows in (3, 6)}

    def sort(self, x: Array) -> None:
        """Group neighbours into the same vector, so that far vectors skip the spline.

        This changes the order of the sums, and so their rounding, and nothing else.
        """
        self.order = _neighbour_order(x, self._lanes)

    def force(self, x: Array) -> Array:
        """The comoving force per unit mass, F = -m Σ (x - x') K(r; h), in H_k c.

        Parameters
        ----------
        x
            Comoving positions (3, N), in 1/H_k.

        References
        ----------
        Escrivà et al. (arXiv:2605.04487), "N-body dynamics and methodology".
        """
        return self._sum(x, None)

    def force_and_rate(self, x: Array, x_dot: Array) -> tuple[Array, Array]:
        """F and Ḟ, in one pass over the pairs."""
        both = self._sum(x, x_dot)
        return both[:3], both[3:]

    def _sum(self, x: Array, x_dot: Array | None) -> Array:
        gather = _gather_as(self.precision)
        gather(x, self.order, 1 / self._radius, self._x)
        if x_dot is not None:
            gather(x_dot, self.order, 1 / self._radius, self._v)
        out = np.empty((3 if x_dot is None else 6, x.shape[1]))
        if self._threads > 1:
            numba.set_num_threads(self._threads)
        kernel = _kernel(self.precision, x_dot is not None, self._threads > 1)
        v = None if x_dot is None else self._v
        kernel(self._x, v, self._layout, self.order, self._partial[len(out)], self._scale, out)
        if self._compensated:
            # Takes away the pull of the mean density: PATCH_MASS within unit radius.
            out[:3] += PATCH_MASS * x
            if x_dot is not None:
                out[3:] += PATCH_MASS * x_dot
        return out
