"""The parcels' verdicts as files, and their part of the report."""

from gfdash.files.vectors.geojson import write_shapes_geojson
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.parcels import ParcelAnswer, parcels_table
from gfdash.workflows.campaign.parcels import advice, dig
from gfdash.workflows.campaign.parcels.finding import parcel_tables
from gfdash.workflows.campaign.report.appendix import MOST_LISTED
from gfdash.workflows.campaign.report.sections import Section

_METHOD = (
    "A parcel's mean is that of its cells, in the unit of the results. About a thousand maps of each "
    "parcel were drawn from the model and averaged. The limits are the 5% and 95% quantiles of those means. "
    "Student's limit is from the parcel's own samples alone. * has a remark in the appendix."
)
_CLASSICAL = (
    "These use no model, and nothing from outside the parcel. The limit is one-sided, at 95%. With "
    "non-detects the mean and the limit are by Kaplan-Meier. Sites that gfdash chose are not a random sample "
    "of their parcel, which these figures assume."
)


def parcels_csv(scenario: Scenario) -> str:
    return parcels_table(scenario, classical=True).to_csv()


def parcels_geojson(scenario: Scenario) -> str:
    table = parcels_table(scenario, classical=True)
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    return write_shapes_geojson(ParcelAnswer.of(scenario).parcels.shapes, rows, scenario.frame.crs)


def report_sections(scenario: Scenario) -> list[Section]:
    answer, sections = Answer.of(scenario), []
    if scenario.study.parcels:
        found = ParcelAnswer.of(scenario)
        (header, rows), (own_header, own_rows) = parcel_tables(found)
        more = [f"These are the first {MOST_LISTED:,}. The exported table has them all."] * (
            len(rows) > MOST_LISTED
        )
        plots = list(filter(None, [advice.outlook_plot(advice.forecast_of(found))]))
        sections = [
            Section("finding", "Each parcel", [_METHOD, *more], header, rows[:MOST_LISTED]),
            Section(
                "appendix",
                "Each parcel from its own samples",
                [_CLASSICAL, *more],
                own_header,
                own_rows[:MOST_LISTED],
            ),
            *[Section("appendix", "What further samples should gain", plots=plots)] * bool(plots),
        ]
    if dig.has_dig(scenario):
        sections.append(Section("advice", "The dig", [dig.about_the_dig(answer)], *dig.dig_table(answer)))
    return sections
