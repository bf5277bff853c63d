import pytest

from gfdash.study.scenario import Scenario
from tests.workflows.campaign.limits.support import LEAD, ZINC, site_study
from tests.workflows.campaign.support import add, planned

WIDE = "name,lead,zinc\nR1-01,101,121\nR1-02,,122\nR1-03,103,\n"
LONG = "name,substance,result\nR1-01,lead,101\nR1-01,zinc,121\nR1-02,zinc,122\nR1-03,lead,103\n"


@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
def test_one_file_brings_every_substance_back_with_gaps(text):
    study = add(planned(site_study([LEAD, ZINC])), "measurements", text)
    lead, zinc = (
        {site.name: site.value for site in one.study.measurements.sites if site.round}
        for one in Scenario(study).by_limit
    )
    assert (lead, zinc) == ({"R1-01": 101, "R1-03": 103}, {"R1-01": 121, "R1-02": 122})
    assert [site.name for site in study.campaign.pending] == [f"R1-{n:02}" for n in range(2, 11)]
