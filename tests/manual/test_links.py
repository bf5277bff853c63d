"""The manual's links are followed, and it names everything that is public. tests/manual runs its commands."""

import re

import pytest

import gfdash
from gfdash.study.document.schema import Study
from tests.conftest import ROOT
from tests.manual.pages import PAGES


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_exists(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def test_every_study_key_and_public_name_is_in_the_manual():
    keys, names = (
        (ROOT / f"docs/{name}.md").read_text() for name in ("study-format", "command-line-and-python")
    )
    assert [key for key in Study.model_fields if f"`{key}`" not in keys] == []
    assert [name for name in gfdash.__all__ if f"`{name}`" not in names or not getattr(gfdash, name)] == []
