"""The int8 layers, each with its NumPy reference. Batches are (n_events, size) int8."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgespell.export.arithmetic import Scale

ADD_HEADROOM_BITS = 20


@dataclass(frozen=True)
class Patches:
    """A kernel sliding over a (height, width, channels) input, with `padding` on both sides."""

    shape: tuple[int, int, int]
    kernel: tuple[int, int]
    strides: tuple[int, int] = (1, 1)
    padding: tuple[int, int] = (0, 0)

    @property
    def positions(self) -> tuple[int, int]:
        rows, columns = (
            (self.shape[axis] + 2 * self.padding[axis] - self.kernel[axis]) // self.strides[axis]
            + 1
            for axis in (0, 1)
        )
        return rows, columns

    @property
    def row_stride(self) -> int | None:
        """The distance between patches, if each is one stretch of the input's memory."""
        is_contiguous = self.kernel[1] == self.shape[1] and not any(self.padding)
        return self.strides[0] * self.shape[1] * self.shape[2] if is_contiguous else None

    def cut(self, batch: np.ndarray, fill: int) -> np.ndarray:
        """(n_events, rows, columns, kernel rows, kernel columns, channels)."""
        margins = [(0, 0), *((pad, pad) for pad in self.padding), (0, 0)]
        padded = np.pad(batch.reshape(-1, *self.shape), margins, constant_values=fill)
        views = sliding_window_view(padded, self.kernel, (1, 2))
        return np.moveaxis(views[:, :: self.strides[0], :: self.strides[1]], 3, -1)


@dataclass(frozen=True)
class Product:
    """A convolution, or with a single patch a dense layer.

    `weights` is (n_filters, depth), and `bias` already allows for the input's zero point.
    """

    patches: Patches
    weights: np.ndarray
    bias: np.ndarray
    scale: Scale
    input_zero: int
    output_zero: int
    lowest: int

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        rows = self.patches.cut(batch, self.input_zero).reshape(-1, self.weights.shape[1])
        # Doubles hold these sums exactly, and BLAS is far faster than an integer product.
        sums = (rows.astype(float) @ self.weights.T.astype(float)).astype(np.int64) + self.bias
        return np.clip(self.scale.apply(sums) + self.output_zero, self.lowest, 127)


@dataclass(frozen=True)
class Pool:
    patches: Patches
    lowest: int

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        return np.asarray(self.patches.cut(batch, -128).max((3, 4), initial=self.lowest))


@dataclass(frozen=True)
class Lookup:
    table: np.ndarray

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        return np.asarray(self.table[batch.astype(int) + 128])


@dataclass(frozen=True)
class Sum:
    """An ADD layer. Scales and zero points are those of the two inputs and then the output."""

    scales: tuple[Scale, ...]
    zeros: tuple[int, ...]

    def __call__(self, *batches: np.ndarray) -> np.ndarray:
        first, second = (
            scale.apply((batch.astype(np.int64) - zero) << ADD_HEADROOM_BITS)
            for batch, scale, zero in zip(batches, self.scales, self.zeros, strict=False)
        )
        return np.clip(self.scales[2].apply(first + second) + self.zeros[2], -128, 127)


Layer = Product | Pool | Lookup | Sum
