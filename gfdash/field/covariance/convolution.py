"""Sums over all cells of a stationary covariance, by FFT or, on a small grid, by matrix products."""

from functools import lru_cache

import numpy as np
from scipy import fft

from gfdash.field.arrays import Floats, blocks
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid

Shape = tuple[int, int]
_STRIP_ENTRIES = 64_000  # columns go there and back in strips that stay in the processor's cache
_PRODUCT_SIDE = 128  # up to this many cells a side, matrix products beat the FFT


def torus_covariance(covariance: Covariance, shape: Shape, spacing: tuple[float, float]) -> Floats:
    """The covariance from the first node of a periodic lattice (rows, columns) to every other."""
    dy, dx = (np.fft.fftfreq(count, 1 / count) for count in shape)
    return covariance.of_lag(dx * spacing[0], dy[:, None] * spacing[1])


@lru_cache(maxsize=12)
def _spectrum(
    covariance: Covariance, shape: Shape, spacing: tuple[float, float], power: int, dtype: type
) -> Floats:
    """The transform (columns // 2 + 1, rows) of ρ to this power."""
    correlation = torus_covariance(covariance, shape, spacing) / covariance.variance
    # The kernel is even, so its transform is real. The unpaired middle lag is never reached.
    return np.ascontiguousarray(fft.rfft2(correlation**power).real.T, dtype=dtype)


@lru_cache(maxsize=12)
def _factors(
    covariance: Covariance, shape: Shape, spacing: tuple[float, float], power: int
) -> tuple[Floats, ...]:
    """Convolution with this power of a ρ that is even in x, as three products in single precision.

    They are a real Fourier transform along x (2·nx, nx), the sum along y at each frequency (nx, ny, ny),
    and the transform back (2·nx, nx).
    """
    ny, nx = shape
    rows, columns = np.arange(ny), np.arange(nx)
    phases = np.outer(columns, columns) * (2 * np.pi / (2 * nx - 1))
    forward = np.stack([np.cos(phases), np.sin(phases)], axis=1)
    twice = np.where(columns, 2.0, 1.0)  # all but the first stand for a mirror image too
    correlation = covariance.of_lag(columns[:, None] * spacing[0], rows * spacing[1]) / covariance.variance
    by_lag = (forward[:, 0] * twice) @ correlation**power
    by_lag[np.abs(by_lag) < 1e-15] = 0.0  # subnormal products are slow
    along_y = by_lag.astype(np.float32).take(np.abs(rows[:, None] - rows), axis=1)
    back = forward * twice[:, None, None] / (2 * nx - 1)
    return forward.reshape(-1, nx).astype(np.float32), along_y, back.reshape(-1, nx).astype(np.float32)


class Convolver:
    """Zero-padded convolution of cell values with the correlation ρ or with ρ², in `dtype` precision."""

    def __init__(self, grid: Grid, covariance: Covariance, dtype: type = np.float64) -> None:
        grid = grid if grid.is_full else grid.cropped
        self.grid, self.covariance, self.dtype = grid, covariance, dtype
        rows, columns = (fft.next_fast_len(2 * count - 1, real=True) for count in grid.shape)
        self.shape = rows, columns
        is_even = covariance.angle % 90 == 0 or covariance.ratio == 1
        self.by_products = dtype == np.float32 and is_even and max(grid.shape) <= _PRODUCT_SIDE

    def __call__(self, values: Floats, squared: bool = False) -> Floats:
        """Σₓ values(x)·ρ(x − z) at every cell z, for cell values (..., N)."""
        (ny, nx), (rows, columns) = self.grid.shape, self.shape
        images = self.grid.to_image(values.astype(self.dtype, copy=False), outside=0.0)
        if self.by_products:
            forward, along_y, back = _factors(
                self.covariance, self.grid.shape, self.grid.spacing, 1 + squared
            )
            summed = (forward @ images.reshape(-1, nx).T).reshape(nx, -1, ny) @ along_y
            return self.grid.from_image((summed.reshape(2 * nx, -1).T @ back).reshape(images.shape))
        # One axis at a time, so that rows of padding are neither transformed nor transformed back.
        halfway = fft.rfft(images, columns, axis=-1)
        kernel = _spectrum(self.covariance, self.shape, self.grid.spacing, 1 + squared, self.dtype)
        for strip in blocks(len(kernel), rows * halfway[..., 0, 0].size, _STRIP_ENTRIES):
            spectrum = fft.fft(halfway[..., strip].swapaxes(-1, -2), rows)
            spectrum *= kernel[strip]
            halfway[..., strip] = fft.ifft(spectrum, overwrite_x=True)[..., :ny].swapaxes(-1, -2)
        return self.grid.from_image(fft.irfft(halfway, columns, axis=-1)[..., :nx])
