"""The manual's links are followed, and its reference follows the code. tests/manual runs its commands."""

import re

import pytest

from docs import generate
from gfdash.study.document.schema import Study
from tests.conftest import ROOT
from tests.manual.pages import PAGES


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_exists(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


@pytest.mark.parametrize("name", ["study-keys.md", "python.md", "commands.md"])
def test_the_generated_reference_is_current(name):
    path = generate.FOLDER / name
    assert path.read_text(encoding="utf-8") == generate.pages()[path], "Run make reference."


def test_every_key_of_a_study_is_explained():
    assert set(generate.key_docstrings(Study)) == set(Study.model_fields)


def test_every_page_can_be_reached_from_the_readme():
    reached, waiting = set(), [ROOT / "README.md"]
    while waiting:
        if (page := waiting.pop().resolve()) not in reached:
            reached.add(page)
            links = re.findall(r"\]\((?!http)([^)#]+\.md)", page.read_text(encoding="utf-8"))
            waiting += [page.parent / link for link in links]
    assert {page.resolve() for page in PAGES} <= reached
