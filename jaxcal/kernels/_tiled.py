"""Distance sums from one small tile of the distance matrix at a time.

A tile's column sums and row sums serve both of its sets of points, so the distances within one
sample need only half of the matrix. Arrays have the axes (period, tile, ...).
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal.kernels._batching import VECTOR, even_size, pieces, unrolled_sum
from jaxcal.kernels._tiles import (
    MAX_UNROLLED,
    Profile,
    by_differences,
    by_products,
    central_point,
    centred_products,
    products,
)

_FEW_FOR_A_MEDIAN = 32


class Blocking(NamedTuple):
    """How the distance matrix is cut. The sizes are upper limits."""

    rows: int  # of a tile; the tiles of a symmetric matrix are square, by `columns`
    columns: int
    strip: int | None = None  # rows of a tile that exist at a time; None for all


class _Side(NamedTuple):
    """The points along the rows or the columns of tiles. Padding has weight zero."""

    points: Array
    weights: Array
    norms: Array | None = None

    def at(self, tile: Array) -> "_Side":
        return jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, tile, 1, axis=1), self)


_Sums = tuple[Array, Array]  # down the columns, and across the rows


def _both_sums(distances: Array, rows: _Side, columns: _Side) -> _Sums:
    down = jnp.einsum("...r,...rw->...w", rows.weights, distances, precision=lax.Precision.HIGHEST)
    across = jnp.einsum(
        "...rw,...w->...r", distances, columns.weights, precision=lax.Precision.HIGHEST
    )
    return down, across


def _difference_sums(rows: _Side, columns: _Side, profile: Profile, strip: int | None) -> _Sums:
    targets = columns.points
    if strip is None:
        return _both_sums(profile(by_differences(rows.points, targets)), rows, columns)
    # Shaped for the product once, not in every step.
    upright = lax.optimization_barrier(columns.weights[..., None])

    def add_strip(total: Array, part: _Side) -> _Sums:
        # Without the barrier XLA computes the distances again for each of the two sums.
        distances = lax.optimization_barrier(profile(by_differences(part.points, targets)))
        terms = (part.weights[..., i, None] * distances[..., i, :] for i in range(strip))
        across = jnp.matmul(distances, upright, precision=lax.Precision.HIGHEST)
        return total + unrolled_sum(terms), across

    strips = jax.tree.map(lambda x: jnp.moveaxis(pieces(x, strip, 2), 2, 0), rows)
    down, across = lax.scan(add_strip, jnp.zeros_like(columns.weights), strips)
    return down, jnp.moveaxis(across, 0, 2).reshape(rows.weights.shape)


def _product_sums(rows: _Side, columns: _Side, profile: Profile, diagonal: Array | None) -> _Sums:
    if rows.norms is None or columns.norms is None:
        # The only tile of a symmetric matrix is not yet centred, and has norms on its diagonal.
        # XLA would find the median anew for each point. Few points are better off with the first.
        is_few = rows.points.shape[-2] <= _FEW_FOR_A_MEDIAN
        centre = rows.points[..., :1, :] if is_few else central_point(rows.points)
        inner = centred_products(rows.points, centre)
        norms = jnp.diagonal(inner, axis1=-2, axis2=-1)
        squared = by_products(inner, norms, norms)
    else:
        inner = products(rows.points, columns.points)
        squared = by_products(inner, rows.norms, columns.norms)
    if diagonal is not None:
        itself = diagonal & jnp.eye(inner.shape[-1], dtype=bool)
        squared = jnp.where(itself[None, None], 0, squared)
    return _both_sums(profile(squared), rows, columns)


def _centred(points: Array, weights: Array, size: int, centre: Array) -> _Side:
    points = points - centre
    # Padding gets a norm that its coordinates lack, so it is never close to anything.
    norms = pieces(jnp.sum(points * points, axis=-1), size, 1, fill=1)
    return _Side(pieces(points, size, 1), pieces(weights, size, 1), norms)


def _add_up(
    tile_sums: Callable[[Array, Array, Array | None], _Sums],
    totals: Array,
    row_tiles: int | None,
) -> Array:
    """Add all tiles' sums to `totals`; `row_tiles` is None for a symmetric matrix."""
    column_tiles = totals.shape[1]

    def add(totals: Array, tile: Array, sums: Array) -> Array:
        sums += lax.dynamic_slice_in_dim(totals, tile, 1, axis=1)
        return lax.dynamic_update_slice_in_dim(totals, sums, tile, axis=1)

    def add_column(column: Array, totals: Array) -> Array:
        start = jnp.zeros_like(totals[:, :1])
        sums = lax.fori_loop(
            0, row_tiles, lambda row, x: x + tile_sums(row, column, None)[0], start
        )
        return add(totals, column, sums)

    def add_pair(pair: Array, totals: Array) -> Array:
        # Walking the wrapped diagonals meets each unordered pair of tiles once.
        offset, column = jnp.divmod(pair, column_tiles)
        row = (column + offset) % column_tiles
        down, across = tile_sums(row, column, offset == 0)
        return add(add(totals, column, down), row, jnp.where(offset > 0, across, 0))

    if row_tiles:
        return lax.fori_loop(0, column_tiles, add_column, totals)
    return lax.fori_loop(0, column_tiles * (column_tiles + 1) // 2, add_pair, totals)


def tiled_sums(
    points: Array, reference: Array | None, weights: Array, profile: Profile, blocking: Blocking
) -> Array:
    """Sums (B, n) for `points` (B, n, d) over `reference` (B, m, d), or over `points` if None."""
    periods, count, variables = points.shape
    symmetric = reference is None
    others = points if reference is None else reference
    use_products = variables > MAX_UNROLLED
    one_tile = use_products and count <= blocking.columns
    width = count if one_tile else even_size(count, blocking.columns, VECTOR)
    height = width if symmetric else even_size(others.shape[1], blocking.rows)
    column_weights = weights if symmetric else jnp.ones_like(points[..., 0])
    plain_rows = _Side(pieces(others, height, 1, fill=None), pieces(weights, height, 1))
    plain_columns = _Side(pieces(points, width, 1, fill=None), pieces(column_weights, width, 1))

    def upright(side: _Side) -> _Side:
        return side._replace(points=side.points.swapaxes(2, 3))

    def from_differences(columns: _Side, row: Array, column: Array, _: Array | None) -> _Sums:
        return _difference_sums(plain_rows.at(row), columns.at(column), profile, blocking.strip)

    def from_products(
        rows: _Side, columns: _Side, row: Array, column: Array, diagonal: Array | None
    ) -> _Sums:
        def wanted(sums: _Sums) -> _Sums:
            return sums if symmetric else (sums[0], sums[0])

        def exactly() -> _Sums:
            sides = plain_rows.at(row), upright(plain_columns.at(column))
            return wanted(_difference_sums(*sides, profile, None))

        # Close pairs far from the centre cancel in a product, but not in a difference.
        sums = wanted(_product_sums(rows.at(row), columns.at(column), profile, diagonal))
        return lax.cond(jnp.isnan(sums[0]).any(), exactly, lambda: sums)

    if one_tile and symmetric:
        tile_sums = functools.partial(from_products, plain_rows, plain_columns)
    elif use_products:
        centre = central_point(others)
        rows = _centred(others, weights, height, centre)
        columns = rows if symmetric else _centred(points, column_weights, width, centre)
        tile_sums = functools.partial(from_products, rows, columns)
    else:
        tile_sums = functools.partial(from_differences, upright(plain_columns))
    row_tiles = None if symmetric else plain_rows.weights.shape[1]
    totals = _add_up(tile_sums, jnp.zeros_like(plain_columns.weights), row_tiles)
    return totals.reshape(periods, -1)[:, :count]
