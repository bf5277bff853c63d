"""The largest inputs that gfdash accepts. Check them before allocating."""

from gfdash.errors import InputError

MAX_CELLS = 1_000_000
MAX_SOURCE_CELLS = 100_000_000  # a raster up to this size is resampled to MAX_CELLS
MAX_MEASUREMENTS = 5_000
MAX_READINGS = 100_000  # of one substance; beyond MAX_MEASUREMENTS they are averaged in blocks
MAX_STUDY_READINGS = MAX_READINGS + MAX_MEASUREMENTS  # the largest file leaves room for further rounds
MAX_TABLE_ROWS = 500_000
MAX_LIMITS = MAX_COVARIATES = 20
MAX_UPLOAD_BYTES = 50 * 1024 * 1024
MAX_REPLICATES = 500
MAX_PARCELS = MAX_DATES = 5_000
MAX_MONITORED_SITES = 2_000  # in a study with a time axis
MAX_INCREMENTS = 500  # of a composite
MAX_OWN_CRITERIA = 20
MAX_FORMULA_CHARACTERS = 500
# The matrices are small: more BLAS threads only wait on each other, and could change the last digits.
ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def require_at_most(count: int, limit: int, what: str, key: str | None = None) -> None:
    """Refuse a count above its limit.

    >>> require_at_most(6000, MAX_MEASUREMENTS, "measurements")
    Traceback (most recent call last):
    gfdash.errors.InputError: 6,000 measurements is above the limit of 5,000.
    """
    if count > limit:
        raise InputError(f"{count:,} {what} is above the limit of {limit:,}.", key)
