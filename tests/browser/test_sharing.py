from playwright.sync_api import expect

from tests.browser import actions as do


def test_a_shared_link_only_views_until_a_copy_is_taken(new_page, server):
    owner, guest = new_page(), new_page()
    do.visit(owner, server)
    do.type_in(owner, "Threshold T", 1.2)
    secret, answers = owner.url.split("study=")[1], []
    owner.get_by_role("button", name="Share").click()
    expect(owner.get_by_label("View-only link")).not_to_have_value("")
    guest.on("response", lambda response: response.request.method == "POST" and answers.append(response))
    guest.goto(owner.get_by_label("View-only link").input_value())
    do.play_to_the_end(guest, 24)
    expect(guest.get_by_label("Threshold T")).to_be_disabled()
    forced = "gfdash.study.edit({kind: 'settings', changes: {threshold: 1}}).catch((error) => error.message)"
    assert "view-only" in guest.evaluate(forced)
    assert not [answer.url for answer in answers if secret in answer.text()]
    guest.get_by_role("button", name="Take my own copy").click()
    expect(guest.get_by_label("Threshold T")).to_be_enabled()
    do.type_in(guest, "Threshold T", 0.5)
    owner.reload()
    expect(owner.get_by_label("Threshold T")).to_have_value("1.2")


def test_two_tabs_cannot_silently_overwrite_each_other(new_page, server):
    first, second = new_page(), new_page()
    do.visit(first, server)
    second.goto(first.url)
    do.settled(second)
    second.route("**/_api/frames", lambda route: None)  # or fetching a frame would bring it up to date
    do.type_in(first, "Threshold T", 1.2)
    do.type_in(second, "Threshold T", 0.4)
    expect(second.locator(".gf-notice")).to_contain_text("another tab")
    expect(second.get_by_label("Threshold T")).to_have_value("1.2")
    do.type_in(second, "Threshold T", 0.4)
    assert do.study_file(first)["threshold"] == 0.4


def test_recent_studies_lead_back_and_can_be_deleted(page, server):
    name = "<img src=x onerror=alert(1)> & co"
    do.visit(page, server)
    do.type_in(page, "Name of the study", name)
    address = page.url
    do.visit(page, server, "")
    page.get_by_role("button", name="Open").click()
    expect(page.get_by_role("link", name=name)).to_have_attribute("href", "/" + address.split("/", 3)[3])
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name=f"Delete {name}").click()
    expect(page.get_by_role("link", name=name)).to_have_count(0)
    page.goto(address)
    expect(page.get_by_role("heading")).to_have_text("This page cannot be opened")
