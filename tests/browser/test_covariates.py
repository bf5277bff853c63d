import numpy as np
from playwright.sync_api import expect

from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.tasks import WEIGHING
from tests.browser import actions as user
from tests.files.samples import shapefile_parts
from tests.workflows.campaign.support import ORIGIN
from tests.workflows.campaign.test_covariates import SIGNAL, added, patchy_survey, tiff


def test_covariates_are_added_judged_and_removed(page, server):
    user.visit(page, server, "campaign", patchy_survey().document())
    page.get_by_role("button", name="Bring the data").click()
    page.locator("details", has_text="Add a covariate").locator("summary").click()
    user.press(page, "Add a covariate")
    dialog = page.get_by_role("dialog")
    user.give_file(dialog, "far.tif", tiff(SIGNAL, 5000))
    expect(dialog.get_by_role("alert")).to_contain_text("misses the area")
    user.give_file(dialog, "<b>height.tif", tiff(SIGNAL))
    expect(dialog.locator(".gf-covariate")).to_contain_text("<b>height")
    expect(dialog.locator(".gf-good")).to_contain_text("lowers the error")
    expect(dialog.locator(".gf-chart .point")).to_have_count(30)
    assert len(user.plotted(page, "covariate-0")["measured"]["x"]) == 30

    parts = shapefile_parts("point", [ORIGIN.tolist()], "stack")
    chosen = [{"name": name, "mimeType": "", "buffer": data} for name, data in parts.items()]
    dialog.locator("input[type=file]").set_input_files(chosen)
    user.press(page, "Remove: Distance to stack")
    expect(dialog.locator(".gf-covariate")).to_have_count(1)

    user.press(page, "Draw a source")
    user.plotted(page, "covariate-drawing")
    for x in 100, 900:
        user.click_map(page, "covariate-drawing", ORIGIN[0] + x, ORIGIN[1] + 700)
    page.get_by_label("Its name").fill("the road")
    user.press(page, "Add the distance")
    expect(dialog.locator(".gf-covariate").first).to_contain_text("Distance to the road")
    user.press(page, "Close")
    page.get_by_role("button", name="Check the model").first.click()
    expect(page.locator("#covariate-verdicts")).to_contain_text("It helps")


def with_noise(count, **changes):
    noise = np.random.default_rng(2).normal(size=(count, *SIGNAL.shape))
    maps = {f"noise{number}": tiff(one) for number, one in enumerate(noise)}
    return added(patchy_survey(**changes), signal=tiff(SIGNAL), **maps)


def test_many_covariates_are_weighed_in_a_job_that_can_be_cancelled(page, server):
    work, report = page.locator("#campaign-work"), page.locator("#campaign-report")
    few, verdicts = with_noise(5), page.locator("#covariate-verdicts")
    assert not WEIGHING.is_ready(Scenario(few))
    user.visit(page, server, "campaign", few.document())
    page.get_by_role("button", name="Check the model").first.click()
    expect(verdicts.locator(".gf-good").first).to_contain_text("signal")
    expect(work).to_be_hidden()
    expect(report).to_be_enabled()

    user.idle(page)
    # Enough sites for the weighing to be caught running, and few enough for the fit to need no job.
    rows = np.random.default_rng(3).uniform([150_020, 450_020, 10], [150_980, 450_580, 30], (160, 3))
    sites = [{"x": x, "y": y, "value": value} for x, y, value in rows.tolist()]
    user.visit(page, server, "campaign", with_noise(19, measurements={"sites": sites}).document())
    work.get_by_role("button", name="Cancel").click()
    expect(work).to_contain_text("Cancelled. The verdicts and the report wait.")
    expect(report).to_be_disabled()
