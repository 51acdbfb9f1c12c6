"""Distance sums from one small tile of the distance matrix at a time.

A tile's column sums and row sums serve both of its sets of points, so the distances within one
sample need only half of the matrix.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal.kernels._batching import VECTOR, ceil_div, even_size, pieces, unrolled_sum
from jaxcal.kernels._tiles import MAX_UNROLLED, Profile, by_differences, by_products, products


class Blocking(NamedTuple):
    """How the distance matrix is cut. The sizes are upper limits."""

    rows: int  # of a tile; the tiles of a symmetric matrix are square, by `columns`
    columns: int
    tiles: int = 1  # computed in one step
    strip: int | None = None  # rows of a tile that exist at a time; None for all


class _Side(NamedTuple):
    """One sample in tiles: axes are (period, tile, ...)."""

    points: Array
    weights: Array
    norms: Array | None = None


_Sums = tuple[Array, Array]
_TileSums = Callable[[_Side, _Side, Array | None], _Sums]


def _row_sums(distances: Array, weights: Array) -> Array:
    return jnp.einsum("...rw,...w->...r", distances, weights, precision=lax.Precision.HIGHEST)


def _both_sums(distances: Array, rows: _Side, columns: _Side) -> _Sums:
    down = jnp.einsum("...r,...rw->...w", rows.weights, distances, precision=lax.Precision.HIGHEST)
    return down, _row_sums(distances, columns.weights)


def _difference_sums(profile: Profile, strip: int | None) -> _TileSums:
    def whole(rows: _Side, columns: _Side, _: Array | None) -> _Sums:
        return _both_sums(profile(by_differences(rows.points, columns.points)), rows, columns)

    if strip is None:
        return whole

    def in_strips(rows: _Side, columns: _Side, _: Array | None) -> _Sums:
        def add_strip(total: Array, part: _Side) -> _Sums:
            # Without the barrier XLA computes the distances again for each of the two sums.
            distances = lax.optimization_barrier(
                profile(by_differences(part.points, columns.points))
            )
            total += unrolled_sum(
                part.weights[..., i, None] * distances[..., i, :] for i in range(strip)
            )
            return total, _row_sums(distances, columns.weights)

        strips = jax.tree.map(lambda x: jnp.moveaxis(pieces(x, strip, 2), 2, 0), rows)
        down, across = lax.scan(add_strip, jnp.zeros_like(columns.weights), strips)
        return down, jnp.moveaxis(across, 0, 2).reshape(rows.weights.shape)

    return in_strips


def _product_sums(profile: Profile) -> _TileSums:
    def sums(rows: _Side, columns: _Side, diagonal: Array | None) -> _Sums:
        inner = products(rows.points, columns.points)
        if rows.norms is None or columns.norms is None:
            norms = jnp.diagonal(inner, axis1=-2, axis2=-1)
            squared = by_products(inner, norms, norms)
        else:
            squared = by_products(inner, rows.norms, columns.norms)
        if diagonal is not None:
            itself = diagonal[:, None, None] & jnp.eye(inner.shape[-1], dtype=bool)[None]
            squared = jnp.where(itself[None], 0, squared)
        return _both_sums(profile(squared), rows, columns)

    return sums


def _centre(points: Array) -> Array:
    """The median of three points: cheap, and unmoved by one outlier."""
    first, middle, last = points[:, :1], points[:, None, points.shape[1] // 2], points[:, -1:]
    return jnp.clip(middle, jnp.minimum(first, last), jnp.maximum(first, last))


def _tile_at(side: _Side, index: Array) -> _Side:
    if side.weights.shape[1] == 1 and len(index) == 1:
        return side
    if len(index) == 1:
        return jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, index[0], 1, axis=1), side)
    return jax.tree.map(lambda x: x.at[:, index].get(mode="promise_in_bounds"), side)


def tiled_sums(
    points: Array, reference: Array | None, weights: Array, profile: Profile, blocking: Blocking
) -> Array:
    """Sums (B, n) for `points` (B, n, d) over `reference` (B, m, d), or over `points` if None."""
    periods, count, variables = points.shape
    symmetric = reference is None
    others = points if reference is None else reference
    use_products = variables > MAX_UNROLLED
    whole = use_products and count <= blocking.columns
    width = count if whole else even_size(count, blocking.columns, VECTOR)
    height = width if symmetric else even_size(others.shape[1], blocking.rows)

    def in_tiles(x: Array, size: int) -> Array:
        # Padding repeats a point: the origin could be far enough away to overflow.
        return pieces(jnp.pad(x, [(0, 0), (0, -x.shape[1] % size), (0, 0)], "edge"), size, 1)

    rows = _Side(in_tiles(others, height), pieces(weights, height, 1))
    column_weights = rows.weights if symmetric else pieces(jnp.ones_like(points[..., 0]), width, 1)
    columns = _Side(in_tiles(points, width).swapaxes(2, 3), column_weights)

    def exact(row: Array, column: Array, diagonal: Array | None) -> _Sums:
        sums = _difference_sums(profile, blocking.strip)
        return sums(_tile_at(rows, row), _tile_at(columns, column), diagonal)

    tile_sums = exact
    if use_products:
        centre = _centre(others)

        def centred(x: Array, size: int, tiled_weights: Array) -> _Side:
            x = x - centre
            # A single square tile has the norms on its diagonal. Elsewhere padding gets a
            # norm that its coordinates lack, so it is never close to anything.
            norms = None if symmetric and whole else pieces(jnp.sum(x * x, -1), size, 1, fill=1)
            return _Side(pieces(x, size, 1), tiled_weights, norms)

        centred_rows = centred(others, height, rows.weights)
        centred_columns = centred_rows if symmetric else centred(points, width, column_weights)

        def tile_sums(row: Array, column: Array, diagonal: Array | None) -> _Sums:
            down, across = _product_sums(profile)(
                _tile_at(centred_rows, row), _tile_at(centred_columns, column), diagonal
            )
            wanted = (down, across if symmetric else jnp.zeros_like(across))

            def again() -> _Sums:
                # Close pairs far from the centre cancel; differences of the raw points do not.
                sides = (
                    _Side(in_tiles(others, height), rows.weights),
                    _Side(in_tiles(points, width), column_weights),
                )
                near, far = _tile_at(sides[0], row), _tile_at(sides[1], column)
                far = far._replace(points=far.points.swapaxes(2, 3))
                return _difference_sums(profile, None)(near, far, None)

            return lax.cond(jnp.isnan(down).any(), again, lambda: wanted)

    across_count, down_count = column_weights.shape[1], rows.weights.shape[1]
    pairs = across_count * (across_count + 1) // 2 if symmetric else across_count * down_count
    at_once = even_size(pairs, blocking.tiles)

    def add_tiles(step: Array, totals: Array) -> Array:
        pair = step * at_once + jnp.arange(at_once)
        # Walking the wrapped diagonals meets each unordered pair of tiles once.
        offset, column = jnp.divmod(pair, across_count)
        row = (column + offset if symmetric else offset) % down_count
        down, across = tile_sums(row, column, offset == 0 if symmetric else None)
        real = pair < pairs
        totals = totals.at[:, column].add(jnp.where(real[None, :, None], down, 0))
        if symmetric:
            totals = totals.at[:, row].add(
                jnp.where((real & (offset > 0))[None, :, None], across, 0)
            )
        return totals

    totals = lax.fori_loop(0, ceil_div(pairs, at_once), add_tiles, jnp.zeros_like(column_weights))
    return totals.reshape(periods, -1)[:, :count]
