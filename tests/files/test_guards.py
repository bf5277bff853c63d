"""Files that claim or expand to far more than their size, read under a cap on memory and CPU time."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gfdash.caps import MAX_UPLOAD_BYTES
from gfdash.errors import InputError
from gfdash.files import read_map, read_sites
from tests.files import samples

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux resource limits")

CAPPED = """
import pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**29, 3 * 2**29))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
from gfdash import errors, files
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    try:
        getattr(files, "read" + path.suffix.replace(".", "_"))(path.read_bytes(), path.name)
    except errors.InputError as error:
        print(error)
"""


def oversized_files():
    book = samples.unzipped(samples.workbook(S=[[1, 2, 3], [4, 5, 6]]))
    sheet = "xl/worksheets/sheet1.xml"
    far_cell = book[sheet].replace(b'r="C2"', b'r="XFD1048576"')
    bomb = samples.zipped(book | {"area.shp": bytes(260 * 2**20)})
    repeated = (
        '<table:table-row table:number-rows-repeated="6000"><table:table-cell office:value-type="float" '
        'office:value="1" table:number-columns-repeated="16000"/></table:table-row>'
    )
    sparse = {"sparse_ok": True, "tiled": True, "blockxsize": 4096, "blockysize": 4096}
    small = samples.npy(np.eye(2))
    return {
        "upload.sites": b"1" * (MAX_UPLOAD_BYTES + 1),
        "ascii.map": b"ncols 100000\nnrows 100000\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n",
        "tiff.map": samples.tiff(np.eye(1), width=100_000, height=100_000, **sparse),
        "npy.map": small.replace(b"(2, 2), }" + b" " * 10, b"(100000, 100000), }"),
        "lines.map": b"1\n" * 5_000_000,
        "columns.table": b"1," * 5_000_000,
        "padding.table": b"a," * 9_000 + b"a\n" + b"1,2\n" * 50_000,
        "far_cell.sites": samples.zipped(book | {sheet: far_cell}),
        "repeated.sites": samples.ods(repeated),
        "workbook.sites": bomb.replace(b"area.shp", b"area.xml"),
        "shapefile.outline": bomb,
        "nested.json": b"[" * 5_000_000,
        "nested.outline": b'{"a":' * 1_000_000,
        "many.json": b"[" + b"[]," * 4_000_000 + b"0]",
    }


def test_oversized_files_are_refused_with_their_limit(tmp_path):
    cases = oversized_files()
    for name, data in cases.items():
        (tmp_path / name).write_bytes(data)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, tmp_path],
        capture_output=True,
        text=True,
        check=True,
        cwd=Path(__file__).parents[2],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    messages = dict(line.split(": ", 1) for line in done.stdout.splitlines())
    assert {name: messages.get(name) for name in cases if "limit of" not in messages.get(name, "")} == {}


def test_a_raster_cannot_name_another_file(tmp_path):
    other = tmp_path / "other.tif"
    other.write_bytes(samples.tiff(np.eye(2)))
    virtual = (
        '<VRTDataset rasterXSize="2" rasterYSize="2"><VRTRasterBand dataType="Float64" band="1">'
        f"<SimpleSource><SourceFilename>{other}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
    ).encode()
    overview = samples.tiff(
        np.eye(4), lambda tiff: tiff.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(other))
    )
    for data in (virtual, b"II*\x00" + virtual, overview):
        with pytest.raises(InputError):
            read_map(data, str(other))


def test_xml_entities_are_refused():
    data = b'<!DOCTYPE gpx [<!ENTITY a "aaaa">]><gpx><wpt lat="1" lon="2"><name>&a;</name></wpt></gpx>'
    with pytest.raises(InputError, match="DOCTYPE"):
        read_sites(data, "f", need_value=False)
