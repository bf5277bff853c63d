"""A laboratory's delivery, from the import dialog to the map."""

from playwright.sync_api import expect

from tests.browser import actions as user
from tests.browser.test_campaign import confirm_import, on_map, paste, press, set_limit


def give_files(page, *paths):
    page.get_by_role("dialog").locator("input[type=file]").set_input_files(paths)


def test_groundwater_from_two_unedited_files_to_five_new_wells(page, server, shared):
    user.visit(page, server, "campaign")
    press(page, "Add measurements")
    give_files(page, shared / "data/groundwater_results.csv", shared / "data/groundwater_wells.csv")
    dialog = page.get_by_role("dialog")
    expect(dialog.get_by_role("row", name="BENZENE")).to_have_text("BENZENE13711ug/l26%")
    user.answer(page, "Substance", "BENZENE")
    expect(dialog).to_contain_text("several dates")
    expect(dialog.get_by_label("Role of XCoord in groundwater_wells.csv").first).to_have_value(
        "x or longitude"
    )
    expect(dialog.get_by_label("Role of CoordUnits in groundwater_wells.csv").first).to_have_value("Unit")
    dialog.get_by_label("From", exact=True).fill("2003-01-01")
    dialog.get_by_label("Until").press_sequentially("2005-1")
    user.idle(page)
    expect(dialog.get_by_label("Until")).to_have_value("2005-1")
    for box in "Until", "From":
        dialog.get_by_label(box, exact=True).fill("")
        dialog.get_by_label(box, exact=True).press("Enter")
    confirm_import(page, "520 new results, all kept. The map uses 137 of BENZENE.")
    user.pick(page, "Dates", "Each site's latest")
    set_limit(page, 1000)
    count = page.locator("#campaign-count")
    expect(count).to_have_text("11, from <10 to 6,800 ug/l.")

    user.pick(page, "Substance", "TOLUENE")
    expect(page.get_by_placeholder("In your results")).to_be_visible()
    user.pick(page, "Substance", "BENZENE")
    expect(count).to_have_text("11, from <10 to 6,800 ug/l.")
    expect(page.get_by_label("Legal limit").last).to_have_value("1000")
    until = page.get_by_role("textbox", name="Until")
    for day, place, told in [
        ("1990-01-01", page.locator("#campaign-selection-problem"), "The dates run from 2002-10-31"),
        ("2002-12-31", count, "to 40,000 ug/l"),
        ("", count, "to 6,800 ug/l"),
    ]:
        until.fill(day)
        until.press("Enter")
        expect(place).to_contain_text(told)

    page.get_by_role("textbox", name="From", exact=True).fill("2005-06-01")
    until.press_sequentially("2005-1")  # leaving the first box saves it, and the step is drawn again
    user.saved(page)
    user.idle(page)
    expect(until).to_have_value("2005-1")
    until.fill("")

    press(page, "Choose sites")
    user.type_in(page, "Number of sites", 5)
    press(page, "Choose 5 sites")
    on_map(page, "placed", 5)


def test_the_dialog_asks_what_a_table_does_not_say(page, server):
    rows = "".join(
        f"{5.1 + n / 100:.4f},{52.1234 + n * n / 100:.4f},03/04/202{n},{name},{n + size}\n"
        for n in range(3)
        for name, size in (("Bly", 1), ("Zink", 50))
    )
    user.visit(page, server, "campaign")
    paste(page, "Add measurements", f"X,Y,Datum,Vad,Result\n{rows}")
    dialog = page.get_by_role("dialog")
    user.answer(page, "Order in dates", "Month first")
    expect(dialog).to_contain_text('Column "Vad" tells the results at one place apart')
    user.pick(page, "Role of Vad", "Substance")
    user.answer(page, "Coordinates", "Degrees of longitude and latitude")
    user.answer(page, "Substance", "Zink")
    confirm_import(page, "The map uses 3 of Zink")
    expect(page.locator("#campaign-count")).to_have_text("3, from 50 to 52.")
    expect(page.locator("#campaign-table")).to_contain_text("2021-03-04")


def test_locations_may_follow_their_results(page, server):
    user.visit(page, server, "campaign")
    press(page, "Add measurements")
    dialog = page.get_by_role("dialog")
    user.give_file(dialog, "lab.csv", "well,lead\nA,1\nB,2\nC,3\nD,4\n")
    expect(dialog).to_contain_text("Now choose the file that lists where its sites are")
    user.give_file(dialog, "wells.csv", "well,x,y\na,0,0\nb,100,0\nc,0,100\n")
    confirm_import(page, '1 name without a place in wells.csv: "D"')


def test_an_unused_column_of_the_locations_is_pointed_out_and_takes_a_role(page, server):
    user.visit(page, server, "campaign")
    press(page, "Add measurements")
    dialog = page.get_by_role("dialog")
    results = "".join(
        f"W{n},2024-03-14,Toluene,{size},ug/l,Crew 1\n" for n, size in enumerate((900, 2, 700, 3, 450, 5))
    )
    user.give_file(dialog, "lab.csv", f"Well,Date,Analyte,Result,Units,Sampler\n{results}")
    expect(dialog).to_contain_text("Now choose the file")
    places = ["100,200", "101,201", "160,240", "161,239", "190,180", "191,181"]
    wells = "".join(f"W{n},{place},{('Shallow', 'Deep')[n % 2]}\n" for n, place in enumerate(places))
    user.give_file(dialog, "wells.csv", f"Well,Easting,Northing,Aquifer\n{wells}")
    expect(dialog.get_by_text('Column "Aquifer" is not used')).to_be_in_viewport()
    user.pick(page, "Role of Aquifer in wells.csv", "Variant: keep apart")
    user.answer(page, "Substance", "Toluene (Deep)")
    confirm_import(page, "The map uses 3 of Toluene (Deep)")
    expect(page.locator("#campaign-count")).to_have_text("3, from 2 to 5 ug/l.")
