"""The crew's link, and edits that meet or are sent twice, as the routes see them."""

import pytest

from gfdash.config import Config
from gfdash.web.server.app import create_app
from tests.workflows.campaign.support import planned, survey
from tests.workflows.campaign.test_field_log import entry


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    return create_app(Config(data_dir=tmp_path_factory.mktemp("crew"), url_prefix="/gf/")).server


class Campaign:
    def __init__(self, server, study):
        self.client, self.workspace = server.test_client(), server.extensions["gfdash"].workspace
        self.saved = self.workspace.create(study).saved
        self.crew = self.post("crew-link").json["link"]

    def post(self, route, request="", **body):
        body = {"link": self.saved.link, "tab": "campaign.desk", "revision": 1} | body
        return self.client.post(f"/gf/_api/{route}", json=body, headers={"X-Gfdash-Request": request})

    def change(self, changes, **body):
        return self.post("edit", kind="settings", changes=changes, **body)

    def enter(self, one):
        return self.post("crew", link=self.crew, entry=one.model_dump(mode="json"))

    @property
    def study(self):
        return self.workspace.open(self.saved.link).study


@pytest.fixture
def campaign(server):
    return Campaign(server, planned(survey(**{"area.nx": 15, "area.ny": 12})))


def test_the_crews_link_enters_results_and_does_nothing_else(campaign):
    reply = campaign.enter(entry(campaign.study.campaign.pending[0], "12.75"))
    assert reply.status_code == 200 and campaign.study.measurements.sites[-1].value == 12.75
    assert not any(
        secret in reply.text for secret in (campaign.saved.link, campaign.saved.view_link, "12.75")
    )
    others = {
        "study": {},
        "delete": {},
        "crew-link": {},
        "edit": {"kind": "undo"},
        "download": {"name": "study.json"},
    }
    for route, body in others.items():
        assert campaign.post(route, link=campaign.crew, **body).status_code == 404
    assert campaign.post("crew-link", link=campaign.saved.view_link).status_code == 422
    assert campaign.post("crew-link").json["link"] == campaign.crew
    page = campaign.client.get(f"/gf/campaign/crew?study={campaign.crew}")
    assert "gf-crew" in page.text and '"/gf/assets/' in page.text
    campaign.post("delete")
    assert campaign.post("crew", link=campaign.crew).status_code == 404


def test_only_edits_of_the_same_thing_collide(campaign):
    campaign.enter(entry(campaign.study.campaign.pending[0], "12"))
    assert campaign.change({"threshold": 22}).status_code == 200
    assert campaign.change({"campaign.count": 7}, tab="campaign.other").status_code == 200
    assert campaign.change({"campaign.spacing": 9}).status_code == 200
    assert campaign.change({"threshold": 25}, tab="campaign.other").status_code == 409
    study = campaign.study
    assert (study.threshold, study.campaign.count, study.campaign.spacing) == (22, 7, 9)
    seen = campaign.change({"units.value": "g/kg"}, revision=5).json["revision"] - 1
    assert campaign.change({"threshold": 25}, tab="campaign.other", revision=seen).status_code == 409


def test_an_edit_that_is_sent_again_is_made_once(campaign):
    campaign.change({"threshold": 22}, request="first")
    campaign.change({"threshold": 23}, request="second")
    assert campaign.change({"threshold": 22}, request="first").json["settings"]["threshold"] == 23
    for _ in range(2):
        assert campaign.post("edit", kind="undo", revision=3).json["settings"]["threshold"] == 22
    assert campaign.post("edit", "pressed again", kind="undo", revision=3).status_code == 409
    campaign.enter(entry(campaign.study.campaign.pending[0], "12"))
    assert campaign.post("edit", kind="redo", revision=4).json["settings"]["threshold"] == 23
    assert campaign.study.measurements.sites[-1].value == 12


@pytest.mark.parametrize("name", ["field-log.csv", "measurements.csv", "next-sites.csv"])
def test_an_empty_list_is_not_exported(server, name):
    assert Campaign(server, survey(measurements=None)).post("download", name=name).status_code == 422
