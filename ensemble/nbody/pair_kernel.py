"""The O(N²) loop: spline-softened pair forces and their time derivative, each pair once.

Particles are cut into a few blocks. A pair of blocks writes to two slots of its own in an
array of partial sums, which are then added in a fixed order in float64. So threads share
nothing, and cannot change a bit of the result; and memory is O(N).

Lengths here are in units of the kernel radius h, and G m = 1.
"""

from typing import Any

import numpy as np

from ensemble.nbody.jit import compiled, inlined
from ensemble.nbody.simd import (
    any_below,
    filled,
    inverse_sqrt,
    lane_numbers,
    load,
    multiply_add,
    store,
    total,
    where_below,
)
from ensemble.nbody.threads import DONE, OFFERED, add_to, take_ticket, wait_for

# Added to u² so that coincident particles stay finite. Too small to alter any other pair.
_TINY = 1e-14


def block_count(particles: int) -> int:
    """More blocks balance more threads; fewer make the inner loop longer. N alone decides."""
    return 8 if particles < 6000 else 16 if particles < 20000 else 32


def schedule(blocks: int) -> np.ndarray:
    """Every pair of blocks (a, b ≥ a), as blocks²/2 tasks of equal cost: 32 or more.

    A task is two rows: a pair of different blocks and a blank (-1), or two blocks each
    paired with itself, which costs half. Threads take the next one as they come free.
    """
    blank = (-1, -1)
    tasks = [((a, a), (a + 1, a + 1)) for a in range(0, blocks, 2)]
    tasks += [((a, b), blank) for a in range(blocks) for b in range(a + 1, blocks)]
    return np.array(tasks, dtype=np.int64)


@inlined
def spline_value(u2: Any, inverse: Any, inverse3: Any) -> Any:
    """K(u) of the cubic spline, from u², 1/u and 1/u³. It is Newton's 1/u³ from u = 1 on."""
    u = u2 * inverse
    core = (32.0 * u - 38.4) * u2 + 32 / 3
    shell = ((-32 / 3 * u + 38.4) * u - 48.0) * u + 64 / 3 - inverse3 * (1 / 15)
    return where_below(u2, 0.25, core, where_below(u2, 1.0, shell, inverse3))


@inlined
def _spline(u2: Any) -> Any:
    """K(u) and K'(u)/u of the cubic spline; Escrivà et al., "N-body dynamics and methodology"."""
    inverse = inverse_sqrt(u2)
    u = u2 * inverse
    inverse2 = inverse * inverse
    inverse3 = inverse2 * inverse
    inverse5 = inverse3 * inverse2
    if not any_below(u2, 1.0):
        return inverse3, -3.0 * inverse5

    core = 96.0 * u - 76.8
    shell = -32.0 * u + 76.8 - 48.0 * inverse + 0.2 * inverse5
    slope = where_below(u2, 0.25, core, where_below(u2, 1.0, shell, -3.0 * inverse5))
    return spline_value(u2, inverse, inverse3), slope


@inlined
def _block_pair(x: Any, v: Any, edges: Any, lanes: int, a: int, b: int, partial: Any) -> None:
    """Interactions of each particle i of block a with the particles j > i of block b.

    With `v` None, Numba compiles the time derivative away.
    """
    on_i, on_j = partial[b], partial[a]
    on_i[:, edges[a] : edges[a + 1]] = 0
    on_j[:, edges[b] : edges[b + 1]] = 0
    zero = filled(x, 0.0)
    end = edges[b + 1]
    for i in range(edges[a], edges[a + 1]):
        xi, yi, zi = filled(x, x[0, i]), filled(x, x[1, i]), filled(x, x[2, i])
        if v is not None:
            vxi, vyi, vzi = filled(v, v[0, i]), filled(v, v[1, i]), filled(v, v[2, i])
        fx = fy = fz = gx = gy = gz = zero
        j = max(edges[b], i + 1) & -lanes
        while j < end:
            dx, dy, dz = xi - load(x, 0, j), yi - load(x, 1, j), zi - load(x, 2, j)
            kernel, slope = _spline(_TINY + dx * dx + dy * dy + dz * dz)
            if j <= i:
                kernel = where_below(lane_numbers(x), i + 1 - j, 0.0, kernel)
                slope = where_below(lane_numbers(x), i + 1 - j, 0.0, slope)
            fx = multiply_add(kernel, dx, fx)
            fy = multiply_add(kernel, dy, fy)
            fz = multiply_add(kernel, dz, fz)
            store(on_j, 0, j, multiply_add(kernel, dx, load(on_j, 0, j)))
            store(on_j, 1, j, multiply_add(kernel, dy, load(on_j, 1, j)))
            store(on_j, 2, j, multiply_add(kernel, dz, load(on_j, 2, j)))
            if v is not None:
                dvx, dvy, dvz = vxi - load(v, 0, j), vyi - load(v, 1, j), vzi - load(v, 2, j)
                kernel_dot = slope * (dx * dvx + dy * dvy + dz * dvz)
                rate_x = kernel_dot * dx + kernel * dvx
                rate_y = kernel_dot * dy + kernel * dvy
                rate_z = kernel_dot * dz + kernel * dvz
                gx, gy, gz = gx + rate_x, gy + rate_y, gz + rate_z
                store(on_j, 3, j, load(on_j, 3, j) + rate_x)
                store(on_j, 4, j, load(on_j, 4, j) + rate_y)
                store(on_j, 5, j, load(on_j, 5, j) + rate_z)
            j += lanes
        on_i[0, i] -= total(fx)
        on_i[1, i] -= total(fy)
        on_i[2, i] -= total(fz)
        if v is not None:
            on_i[3, i] -= total(gx)
            on_i[4, i] -= total(gy)
            on_i[5, i] -= total(gz)


@inlined
def _add_partials(partial: Any, edges: Any, block: int, order: Any, scale: float, out: Any) -> None:
    first, last = edges[block], edges[block + 1]
    particles = order[first - edges[0] : last - edges[0]]
    sums = np.empty(last - first)
    for row in range(out.shape[0]):
        sums[:] = 0.0
        for source in range(len(partial)):
            terms = partial[source, row, first:last]
            for n in range(len(sums)):
                sums[n] += terms[n]
        for n in range(len(sums)):
            out[row, particles[n]] = scale * sums[n]


@compiled
def sum_pairs(
    board: np.ndarray,
    x: np.ndarray,
    v: np.ndarray | None,
    layout: tuple[np.ndarray, int, np.ndarray],
    order: np.ndarray,
    partial: np.ndarray,
    scale: float,
    out: np.ndarray,
    helping: bool,
) -> None:
    """Write scale × F to out[:3] and, if `v` is given, scale × Ḟ to out[3:].

    `x` and `v` are (3, padded N), with the padding in front, where the j > i rule hides it.
    Their n-th particle is column order[n] of `out`. In `layout`, `edges` are the blocks'
    bounds: all but the first are multiples of `lanes`.

    The caller offers one sum's tasks on the board, and returns when all are done. A thread
    that is `helping` only takes tasks, from sum after sum.
    """
    edges, lanes, tasks = layout
    tickets = len(tasks) + len(partial)
    offered = 0 if helping else add_to(board, OFFERED, tickets) + tickets
    while True:
        ticket = take_ticket(board, helping)
        if ticket < 0:
            break
        task = ticket % tickets
        if task < len(tasks):
            for half in range(2):
                a, b = tasks[task, half, 0], tasks[task, half, 1]
                if a >= 0:
                    _block_pair(x, v, edges, lanes, a, b, partial)
        else:
            wait_for(board, ticket - task + len(tasks))
            _add_partials(partial, edges, task - len(tasks), order, scale, out)
        add_to(board, DONE, 1)
    wait_for(board, offered)
