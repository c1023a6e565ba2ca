"""Weights in the order that the native kernels read them; `edgespell_kernels.h` has the layouts."""

import numpy as np

from edgespell.export.layers import Product

TILE_ROWS = 3
_MAX_TILE_SHIFT = 22
_MAX_TILE_FILTERS = 1024


def padded(weights: np.ndarray) -> np.ndarray:
    """Each filter's weights, with zeros up to a multiple of four."""
    return np.pad(weights, [(0, 0), (0, -weights.shape[1] % 4)])


def suits_tiles(layer: Product) -> bool:
    """Whether the tile kernel's shortcuts give exact results for this layer."""
    rows, columns = layer.patches.positions
    largest_sum = np.abs(layer.bias) + 128 * np.abs(layer.weights.astype(np.int64)).sum(1)
    return bool(
        rows * columns >= TILE_ROWS
        and len(layer.weights) % 2 == 0
        and len(layer.weights) <= _MAX_TILE_FILTERS
        and layer.lowest == -128
        and largest_sum.max() < 1 << 30
        and ((layer.scale.shifts < 0) & (layer.scale.shifts >= -_MAX_TILE_SHIFT)).all()
    )


def tile_words(layer: Product, wide: bool) -> np.ndarray:
    """The uint32 stream of the tile kernel, with 16-bit weights if `wide`."""
    n_pairs, shifts = len(layer.weights) // 2, -layer.scale.shifts
    # (pair, quad, filter of the pair, weight of the quad)
    quads = padded(layer.weights).reshape(n_pairs, 2, -1, 4).transpose(0, 2, 1, 3)
    if wide:
        # SXTB16 splits a quad into its even and its odd bytes, so the weights pair up likewise.
        quads = 2 * quads.reshape(n_pairs, -1, 2, 2, 2).transpose(0, 1, 4, 2, 3).astype("<i2")
    weights = np.ascontiguousarray(quads).reshape(n_pairs, -1).view("<u4")
    addends = (1 << shifts - 1) + layer.output_zero * (1 << shifts)
    scaling = np.column_stack([layer.scale.multipliers, addends, shifts]).reshape(n_pairs, -1)
    biases = (layer.bias * (2 if wide else 1)).reshape(n_pairs, 2)
    return np.hstack([biases, weights, scaling]).astype(np.uint32).ravel()


def paired_words(layer: Product) -> np.ndarray:
    """The uint32 stream of the paired kernel: w0 + 2^16 w1, for four filters at a time."""
    weights = padded(layer.weights).astype(np.int64)
    weights = np.pad(weights, [(0, -len(weights) % 4), (0, 0)])
    words = weights[:, 0::2] + weights[:, 1::2] * (1 << 16)
    return words.reshape(-1, 4, words.shape[1]).transpose(0, 2, 1).astype(np.uint32).ravel()
