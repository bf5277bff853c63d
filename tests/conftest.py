import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference answers, which is under other licences and kept outside."""
    folder = Path(os.environ.get("GFDASH_REFERENCE_DIR", ROOT.parent / "shared"))
    if not (folder / "reference").is_dir():
        pytest.skip("the public data and reference answers are absent (set GFDASH_REFERENCE_DIR)")
    return folder


def skip_unless_strict(reason):
    """For a missing program or service. CI installs them all, so there it is a failure."""
    (pytest.fail if os.environ.get("GFDASH_TEST_STRICT") else pytest.skip)(reason)
