"""The one way in for tables, whatever holds them."""

from gfdash.files.cells import Cells
from gfdash.files.delimited import split_text
from gfdash.files.messages import reading
from gfdash.files.options import NO_OPTIONS, ReadOptions
from gfdash.files.table import Table, build_table
from gfdash.files.workbook import is_workbook, split_workbook


def read_table(data: bytes, name: str, options: ReadOptions = NO_OPTIONS) -> Table:
    r"""Read delimited text, GeoEAS, a workbook, or the points of a GeoJSON or GPX file.

    >>> table = read_table(b"Run 2\nflow (m3/s);height\n1 240,5;3\n980;\n", "runs.csv")
    >>> table.names, table.units, table.numbers("flow").tolist(), table.lines
    (('flow', 'height'), ('m3/s', ''), [1240.5, 980.0], [3, 4])
    """
    with reading(data, name):
        return load_table(data, options)


def load_table(data: bytes, options: ReadOptions) -> Table:
    return build_table(load_cells(data, options), options)


def load_cells(data: bytes, options: ReadOptions) -> Cells:
    return split_workbook(data, options.sheet) if is_workbook(data) else split_text(data, options)
