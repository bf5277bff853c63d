"""Rules of the architecture that the import checks cannot see."""

import re
from pathlib import Path

import gfdash

SOURCE = Path(gfdash.__file__).parent


def files_with(pattern):
    names = {path.relative_to(SOURCE).as_posix(): path for path in SOURCE.rglob("*.py")}
    above = {name: path for name, path in names.items() if not name.startswith("field/")}
    return {name for name, path in above.items() if re.search(pattern, path.read_text("utf-8"))}


def test_only_the_choice_of_a_model_reads_which_one_a_study_has():
    assert files_with(r"(study|after|self)\.averaged\b") == {
        # The setting: its defaults, its edits, and the controls that show it.
        "study/document/edits.py",
        "study/resolving/observations.py",
        "study/resolving/selection.py",
        "web/pages/campaign/model_step.py",
        "web/pages/campaign/views.py",
        "workflows/campaign/monitoring/edits.py",
        "workflows/campaign/start.py",
        "workflows/campaign/upgrade.py",
        # And the one place where it becomes an object.
        "study/resolving/estimators.py",
    }


def test_only_closed_forms_ask_whether_a_field_is_one_gaussian():
    assert files_with(r"\.is_gaussian\b|isinstance\([^)]*\b(MixtureState|Average|Single)\)") == {
        "design/mixture_state.py",
        "design/criteria/auto.py",
        "design/criteria/sur.py",
        "design/thinning/network.py",
    }
