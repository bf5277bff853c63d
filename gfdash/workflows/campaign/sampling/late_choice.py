"""Sites that took a while to choose, for a campaign that has moved on meanwhile."""

from gfdash.design.sequential.rounds import distance_to_nearest
from gfdash.errors import InputError
from gfdash.study.document.conflicts import touched_keys
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import PAGE_KEYS, Scenario
from gfdash.workflows.campaign.sampling.next_sites import choose_next, reject_radius
from gfdash.workflows.campaign.sampling.route import with_waiting
from gfdash.workflows.campaign.sampling.site_names import identified, new_names, serial_of

_IRRELEVANT = PAGE_KEYS - {"campaign", "travel"}


def asks_the_same(asked: Study, latest: Study) -> bool:
    """Whether no setting that the choice depends on has changed."""
    return all(key.partition(".")[0] in _IRRELEVANT for key in touched_keys(asked, latest))


def adopted(latest: Scenario, asked: Study, answer: Study) -> tuple[Study, list[str]]:
    """`latest` with the sites that `answer` adds to the study as it was `asked`, and notes."""
    study = latest.study
    if study == asked:
        return answer, []
    if not asks_the_same(asked, study):
        raise InputError("The settings changed while the sites were being chosen. Choose them again.")
    earlier, now = Register(asked).sites, Register(study).sites
    chosen = [site for site in answer.campaign.pending if site.key not in earlier]
    # A crew's replacement tends to be the best free place, which the choice took too.
    closed = [site for site in study.campaign.rejected if site not in asked.campaign.rejected]
    taken = latest.points_of([*(site for key, site in now.items() if key not in earlier), *closed])
    gaps = distance_to_nearest(latest.points_of(chosen), taken)
    room = max(reject_radius(latest), study.campaign.spacing)
    free = [site for site, gap in zip(chosen, gaps, strict=True) if gap > room]
    wells, names = (
        {well.name for well in study.allowed_sites},
        iter(new_names(study, chosen[0].round, len(free))),
    )
    free = [
        one.changed(name=next(names)) if serial_of(one) and one.name not in wells else one for one in free
    ]
    sites = identified(study, [site.changed(mark="") for site in free])
    study = with_changes(with_waiting(latest, [*study.campaign.pending, *sites]), {"area": answer.area})
    if missing := len(chosen) - len(sites):
        rest = Scenario(study, latest.cache)
        study = with_waiting(rest, [*study.campaign.pending, *choose_next(rest, missing, chosen[0].round)[0]])
    late = study.measurements != asked.measurements
    return study, [
        "Results that came in while these sites were being chosen did not count in the choice."
    ] * late
