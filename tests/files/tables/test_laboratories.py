"""Results as laboratories deliver them, with columns of flags, units and substances."""

import pytest

from gfdash.errors import InputError
from gfdash.files import ReadOptions, read_table
from gfdash.files.tables.laboratory.locations import Locations
from gfdash.files.tables.laboratory.reader import read_results
from tests.files.tables.test_sites import read


def results(heading, first, second, **options):
    return read(f"x,y,{heading}\n0,0,{first}\n1,1,{second}\n", **options)


@pytest.mark.parametrize(
    ("heading", "first", "second", "value"),
    [
        ("result,sign,laboratory", "2,<,A", "4,,A", None),
        ("result,unit,MDL,Qualifier", "2,mg/L,2,U", "4,mg/L,2,J", None),
        ("lead,LOD,flag", "2,2,<", "4,2,", "lead"),
        ("depth,lead,unit,flag", "9,2,ppm,<", "9,4,ppm,", "lead"),
        ("Pb,Pb_flag,Zn", "2,<,8", "4,,8", "Pb"),
        ("Pb,a,Zn,b", "8,,2,<", "8,<,4,", "Zn"),
        ("Pb,a,Zn,b", "2,<,8,", "4,,8,<", "Pb"),
        ("a,Pb,b,Zn", "<,2,,8", ",4,<,8", "Pb"),
        ("a,Pb,b,Zn", ",8,<,2", "<,8,,4", "Zn"),
    ],
)
def test_each_column_of_values_gets_its_own_flags(heading, first, second, value):
    assert results(heading, first, second, value=value).values.tolist() == [1, 4]


def test_flags_of_other_columns_and_other_letters_change_nothing():
    assert results("Pb,Pb_flag,Zn", "8,<,2", "8,,4", value="Zn").values.tolist() == [2, 4]
    assert results("Pb,land use", "2,U", "4,R").values.tolist() == [2, 4]


def test_flags_that_could_go_with_either_neighbour_get_a_note():
    assert 'those of "Zn"' in results("Pb,sign,Zn", "2,<,8", "4,,8", value="Pb").notes[0]


@pytest.mark.parametrize(
    ("heading", "first", "second", "value", "unit"),
    [
        ("units,result", "µg/L,2", "ug/l,4", None, "µg/L"),
        ("Pb,unit,Zn,unit", "8,%,2,ppm", "8,%,4,ppm", "Zn", "ppm"),
        ("Pb,depth,unit", "2,1,m", "4,1,cm", "Pb", ""),
        ("Pb,unit", "2,Sand", "4,Sand/clay", None, ""),
        ("analyte,result,unit", "Lead,2,ppm", "LEAD,4,ppm", None, "ppm"),
    ],
)
def test_a_column_of_units(heading, first, second, value, unit):
    sites = results(heading, first, second, value=value)
    assert (sites.values.tolist(), sites.unit) == ([2, 4], unit)


def test_units_and_substances_are_never_pooled():
    assert results("result,unit", "2,mg/L", "400,µg/L").values.tolist() == [2, 0.4]
    with pytest.raises(InputError, match=r"do not convert.*mg/L.*mg/kg"):
        results("result,unit", "2,mg/L", "400,mg/kg")
    with pytest.raises(InputError, match='Which substance is wanted: "Lead" or "Zinc"'):
        results("Parameter,result", "Lead,2", "Zinc,400")


def test_names_find_their_sites_whatever_their_case_and_spaces():
    table = read_table("sample,lead\nWELL\xa01,5\n".encode(), "f")
    assert read_results(table, ReadOptions(), Locations.of({"Well 1": (3, 4)})).results.points.tolist() == [
        [3, 4]
    ]
