import pytest

from gfdash.storage.store import ConflictError, Store
from gfdash.study.document.edits import change_settings
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import parse_study, with_changes
from gfdash.study.resolving.observations import takes_bounds
from gfdash.study.workspace import Workspace
from tests.workflows.campaign.limits.support import LEAD, ZINC, site_study

SITES = [{"x": n % 3, "y": n // 3, "value": 1 + n} for n in range(6)]
CAMPAIGN = {"format": 1, "threshold": 3, "covariance": {"range": 1}, "measurements": {"sites": SITES}}


class Desk:
    """One study, always read afresh from the database."""

    def __init__(self, config, document=CAMPAIGN):
        self.store = Store(config)
        self.workspace = Workspace(self.store)
        self.link = self.workspace.create(parse_study(document)).saved.link

    @property
    def asking(self):
        return self.link, self.store.head(self.link).revision, "tab"

    def change(self, changes, what_if):
        return self.workspace.edit(*self.asking, lambda now: with_changes(now.study, changes), what_if)

    @property
    def campaign(self):
        return Workspace(self.store).open(self.link).study

    @property
    def copy(self):
        return Workspace(self.store).open(self.link, what_if=True).study


@pytest.fixture
def desk(embedded):
    return Desk(embedded)


def test_the_campaign_stays_until_the_copy_is_applied_and_undo_takes_that_back(desk):
    before = desk.campaign
    shown = desk.change({"threshold": 4.5, "prior_mean": 2, "covariance": None}, what_if=True)
    assert shown.differences == ["prior", "covariance", "threshold 3 → 4.5"]
    assert (desk.campaign, desk.copy) == (before, shown.study)
    desk.workspace.end_what_if(*desk.asking, apply=True)
    assert desk.campaign == desk.copy == shown.study
    desk.workspace.undo(*desk.asking)
    assert (desk.campaign, desk.copy) == (before, shown.study)
    desk.workspace.end_what_if(*desk.asking, apply=False)
    assert desk.campaign == desk.copy == before


def test_new_results_reach_the_copy_and_outlast_applying_it(desk):
    desk.change({"threshold": 4.5, "prior_mean": 2}, what_if=True)
    desk.change({"measurements.sites": [*SITES, {"x": 1, "y": 2, "value": 9}]}, what_if=False)
    desk.change({"threshold": 5}, what_if=False)
    desk.workspace.end_what_if(*desk.asking, apply=True)
    found = desk.campaign
    assert (len(found.measurements.sites), found.threshold, found.prior_mean) == (7, 5, 2)


def test_there_is_no_copy_without_a_difference_that_matters_to_a_campaign(desk, embedded):
    assert desk.change({"criterion": "tmmse", "plan.count": 3}, what_if=True).differences == []
    assert desk.campaign.plan.count == 3
    desk.change({"threshold": 4}, what_if=True)
    assert desk.change({"threshold": 3}, what_if=True).differences == []
    simulation = Desk(embedded, {"format": 1, "threshold": 3})
    simulation.change({"threshold": 4}, what_if=True)
    assert simulation.campaign.threshold == 4


def test_a_copy_that_the_campaign_makes_impossible_is_dropped(desk):
    desk.change({"transform": "log"}, what_if=True)
    desk.change({"measurements.sites": [*SITES, {"x": 1, "y": 2, "value": -1}]}, what_if=False)
    assert desk.copy == desk.campaign


def test_a_stale_tab_cannot_undo_what_it_has_not_seen_but_an_edit_can_merge(desk):
    desk.change({"threshold": 4}, what_if=False)
    with pytest.raises(ConflictError):
        desk.workspace.undo(desk.link, 1, "another tab")
    desk.workspace.edit(desk.link, None, "a phone", lambda now: with_changes(now.study, {"name": "Field"}))
    assert (desk.campaign.threshold, desk.campaign.name) == (4, "Field")


def test_with_several_limits_the_copy_changes_the_chosen_one_and_choosing_needs_no_copy(embedded):
    desk = Desk(embedded, site_study([LEAD, ZINC]).document())
    chosen = desk.workspace.edit(*desk.asking, lambda now: change_settings(now, {"chosen_limit": "2"}), True)
    assert (chosen.differences, desk.campaign.campaign.quantity) == ([], "zinc")
    assert desk.change({"threshold": 100}, what_if=True).differences == ["threshold 115 → 100"]
    assert [limit.threshold for limit in desk.campaign.limits] == [110, 115]
    desk.workspace.end_what_if(*desk.asking, apply=True)
    assert ([limit.threshold for limit in desk.campaign.limits], desk.campaign.threshold) == ([110, 100], 100)


def test_choosing_half_the_limit_is_saved_although_it_is_the_single_models_default(embedded):
    desk = Desk(embedded, CAMPAIGN | {"model": "averaged"})
    desk.change({"measurements.non_detect": "half"}, what_if=False)
    assert not takes_bounds(desk.campaign)


def test_undo_names_a_covariate_that_was_switched_off_and_nothing_else(embedded):
    desk = Desk(embedded, example("river").document())
    for on in True, False:
        desk.workspace.edit(*desk.asking, lambda now, on=on: change_settings(now, {"use_covariates": on}))
        assert desk.store.history(desk.link)[0] == "covariates"
