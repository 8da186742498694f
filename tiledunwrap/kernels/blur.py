"""Local means, sums over cells, and the interpolation back from cells to pixels."""

import numpy as np

from tiledunwrap.kernels.jit import Array, f32, kernel, u64

TRUNCATE = 4.0
"""A Gaussian ends this many standard deviations from its centre."""

_STRETCH = 1024  # values that are blurred together, so that their sums stay in the first cache
_COUNT = 1 << 23  # one int32 carries a sum of int16 values below this bit and their count above


def gaussian(values: Array, sigma: float, truncate: float = TRUNCATE) -> Array:
    """A Gaussian blur of the last two axes of float32 or complex64 values, with zeros outside."""
    radius = int(truncate * sigma + 0.5)
    weights = np.exp(-0.5 / sigma**2 * np.arange(-radius, radius + 1) ** 2)
    weights = (weights / weights.sum())[radius:]
    for axis in values.ndim - 2, values.ndim - 1:
        inner = (slice(None),) * axis + (slice(radius, radius + values.shape[axis]),)
        shape = [size + 2 * radius * (each == axis) for each, size in enumerate(values.shape)]
        padded, blurred = np.zeros(shape, values.dtype), np.empty(shape, values.dtype)
        padded[inner] = values
        source, target = (each.reshape(-1).view(np.float32) for each in (padded, blurred))
        _blur(source, target, weights, padded.strides[axis] // 4, np.empty(_STRETCH))
        values = blurred[inner]
    return values


@kernel
def _blur(values: Array, blurred: Array, weights: Array, stride: int, sums: Array) -> None:
    """Blur flat `values` whose neighbours lie `stride` apart, as many at a time as `sums` holds."""
    margin = stride * (weights.size - 1)
    for start in range(margin, values.size - margin, sums.size):
        count = min(sums.size, values.size - margin - start)
        for i in range(count):
            sums[i] = weights[0] * values[u64(start + i)]
        for k in range(weights.size - 1, 0, -1):
            before, after = values[start - k * stride :], values[start + k * stride :]
            for i in range(count):
                sums[i] += weights[k] * (np.float64(before[i]) + np.float64(after[i]))
        for i in range(count):
            blurred[u64(start + i)] = sums[i]


def local_mean(values: Array, valid: Array, radius: int) -> Array:
    """The mean of int16 `values` over the valid pixels within `radius` (at most 5), as int16.

    `valid` is uint8, and `values` is 0 wherever it is 0. So is the mean.
    """
    means = np.empty_like(values)
    sums = np.zeros((2, values.shape[1] + 2 * radius), np.int32)
    _local_mean(values, valid, radius, sums[0], sums[1], means)
    return means


@kernel
def _local_mean(
    values: Array, valid: Array, radius: int, padded: Array, total: Array, means: Array
) -> None:
    rows, cols = values.shape
    columns = padded[radius:]
    for row in range(-radius, rows):
        for moving, sign in (row + radius, np.int32(1)), (row - radius - 1, np.int32(-1)):
            if 0 <= moving < rows:
                for col in range(cols):
                    packed = values[moving, col] + (_COUNT if valid[moving, col] else 0)
                    columns[col] += sign * packed
        if row < 0:
            continue
        for col in range(cols):
            total[col] = padded[col]
        for shift in range(1, 2 * radius, 2):
            shifted = padded[shift:]
            for col in range(cols):
                total[col] += shifted[col] + shifted[col + 1]
        for col in range(cols):
            count = np.int32((total[col] + _COUNT // 2) >> 23)
            mean = f32(np.int32(total[col] - count * _COUNT)) / f32(count)
            means[row, col] = np.int32(mean if valid[row, col] else f32(0))


def around(cells: Array) -> Array:
    """Sums over the 3 x 3 cells around each."""
    rows = cells.copy()
    rows[1:] += cells[:-1]
    rows[:-1] += cells[1:]
    sums = rows.copy()
    sums[:, 1:] += rows[:, :-1]
    sums[:, :-1] += rows[:, 1:]
    return sums


def cell_sums(values: Array, cell: int, *, squared: bool = False) -> Array:
    """Sums of the values or their squares, float32, over squares of `cell` pixels."""
    rows, cols = (-(-size // cell) for size in values.shape)
    sums = np.empty((rows, cols), np.float32)
    _cell_sums(np.ascontiguousarray(values), cell, squared, np.zeros(cols * cell, np.float32), sums)
    return sums


@kernel
def _cell_sums(values: Array, cell: int, squared: bool, columns: Array, sums: Array) -> None:
    for row in range(sums.shape[0]):
        for line in range(row * cell, min(row * cell + cell, values.shape[0])):
            for col in range(values.shape[1]):
                value = f32(values[u64(line), col])
                columns[col] += value * value if squared else value
        for col in range(sums.shape[1]):
            total = f32(0)
            for i in range(col * cell, (col + 1) * cell):
                total += columns[np.uint64(i)]
                columns[np.uint64(i)] = 0
            sums[row, col] = total


def enlarge(cells: Array, cell: int, rows: range, cols: range) -> Array:
    """Interpolate float32 values at the centres of cells linearly to the given pixels."""
    weights = []
    for pixels, count in zip((rows, cols), cells.shape, strict=True):
        place = np.clip((np.arange(pixels.start, pixels.stop) + 0.5) / cell - 0.5, 0, count - 1)
        low = place.astype(np.uint32)
        weights += [low, np.minimum(low + 1, count - 1), (place - low).astype(np.float32)]
    enlarged = np.empty((len(rows), len(cols)), np.float32)
    across = np.empty((cells.shape[0], len(cols)), np.float32)
    _enlarge(np.ascontiguousarray(cells), tuple(weights[:3]), tuple(weights[3:]), across, enlarged)
    return enlarged


@kernel
def _enlarge(
    cells: Array, rows: tuple[Array, ...], cols: tuple[Array, ...], across: Array, enlarged: Array
) -> None:
    left, right, share = cols
    for row in range(rows[0][0], rows[1][-1] + 1):
        for col in range(share.size):
            start = cells[row, left[col]]
            across[row, col] = start + share[col] * (cells[row, right[col]] - start)
    for row in range(enlarged.shape[0]):
        above, below, down = across[rows[0][row]], across[rows[1][row]], rows[2][row]
        for col in range(share.size):
            enlarged[row, col] = above[col] + down * (below[col] - above[col])
