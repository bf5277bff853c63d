"""Zip archives, which may expand to far more than their size."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from gfdash.caps import MAX_UPLOAD_BYTES, require_at_most
from gfdash.errors import InputError

MAX_EXPANDED_BYTES = 5 * MAX_UPLOAD_BYTES
MAX_MEMBERS = 5_000
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def open_zip(data: bytes) -> Iterator[zipfile.ZipFile]:
    require_at_most(data.count(b"PK\x01\x02"), MAX_MEMBERS, "files in one archive")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_EXPANDED_BYTES:
                raise InputError(
                    f"The file expands beyond the limit of {MAX_EXPANDED_BYTES // 2**20} MB. "
                    "Save only the part that you need."
                )
            yield archive
    except InputError:
        raise
    except _DAMAGE:
        raise InputError("The file is damaged or needs a password. Save it again without one.") from None


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """A member's bytes, never inflating more than its stated size."""
    member = archive.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("The archive uses an unusual compression. Zip it again with the usual settings.")
    with archive.open(member) as stream:
        return stream.read(member.file_size)
