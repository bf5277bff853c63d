"""Sums over all cells of a stationary covariance, by FFT."""

from functools import lru_cache

import numpy as np
from scipy import fft

from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.field.kernels import Covariance

Shape = tuple[int, int]


def torus_covariance(covariance: Covariance, shape: Shape, spacing: tuple[float, float]) -> Floats:
    """The covariance from the first node of a periodic lattice (rows, columns) to every other."""
    dy, dx = (np.fft.fftfreq(count, 1 / count) for count in shape)
    return covariance.of_lag(dx * spacing[0], dy[:, None] * spacing[1])


@lru_cache(maxsize=4)
def _spectra(covariance: Covariance, shape: Shape, spacing: tuple[float, float]) -> tuple[Floats, Floats]:
    correlation = torus_covariance(covariance, shape, spacing) / covariance.variance
    # The kernel is even, so its transform is real. The unpaired middle lag is never reached.
    return fft.rfft2(correlation).real.copy(), fft.rfft2(correlation**2).real.copy()


class Convolver:
    """Zero-padded convolution of cell values with the correlation ρ or with ρ², in `dtype` precision."""

    def __init__(self, grid: Grid, covariance: Covariance, dtype: type = np.float64) -> None:
        self.grid, self.dtype = grid, dtype
        rows, columns = (fft.next_fast_len(2 * count - 1, real=True) for count in grid.shape)
        self.shape = rows, columns
        self._spectra = _spectra(covariance, self.shape, grid.spacing)

    def __call__(self, values: Floats, squared: bool = False) -> Floats:
        """Σₓ values(x)·ρ(x − z) at every cell z, for cell values (..., N)."""
        (ny, nx), (rows, columns) = self.grid.shape, self.shape
        images = self.grid.to_image(values.astype(self.dtype, copy=False), outside=0.0)
        # One axis at a time, so that rows of padding are neither transformed nor transformed back.
        spectrum = fft.fft(fft.rfft(images, columns, axis=-1), rows, axis=-2, overwrite_x=True)
        spectrum *= self._spectra[squared].astype(self.dtype, copy=False)
        spectrum = fft.ifft(spectrum, axis=-2, overwrite_x=True)[..., :ny, :]
        return self.grid.from_image(fft.irfft(spectrum, columns, axis=-1)[..., :nx])
