import pytest

from gfdash.errors import InputError
from gfdash.files import read_json


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32-be", "cp1252"])
def test_encodings(encoding):
    assert read_json('{"µ": [1, 2.5, null]}\r\n'.encode(encoding), "f") == {"µ": [1, 2.5, None]}


def test_a_doubtful_encoding_is_refused():
    with pytest.raises(InputError, match="UTF-8"):
        read_json('{"name": "土壤中的锌"}'.encode("gbk"), "f")


def test_brackets_and_escapes_in_text_are_only_text():
    assert read_json(b'["\\"' + b"[" * 100 + b'", "\\ud83d\\ude00"]', "f") == ['"' + "[" * 100, "😀"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": "NaN",\n "b": NaN}', "Line 2, column 7: JSON has no NaN"),
        ("[-Infinity]", "column 2: JSON has no -Infinity"),
        ("[1, 1e999]", "column 5: the number"),
        ("[" + "9" * 5000 + "]", "column 2: the number"),
        ('{"a": {"b": 1}, "b": 2, "\\u0061": 3}', 'column 25: the key "a" appears twice'),
        ('["\\ud800"]', "column 2: this text has a broken character"),
        ("[" * 100_000, "column 65: lists and objects are nested"),
        ('{"a": 1,\n}', "comma"),
        ("{'a': 1}", "column 2: JSON needs straight double quotes"),
        ('{"a": [1', "ends too early"),
    ],
    ids=range(10),
)
def test_faults_are_placed(text, message):
    with pytest.raises(InputError, match=message):
        read_json(text.encode(), "f")
