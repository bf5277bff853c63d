"""Several limits and the forecast for further samples, held against the truth.

calibration  the chance of breaking any of Meuse's limits, at sites that the fit did not see
design       the joint design against two simpler ones, on simulated correlated fields
forecast     the gain that a round was forecast to bring against the real one, on fully surveyed ground
speed        five limits on Meuse against one, and an edit of one limit

Without its folder, a part that needs data runs on a made-up field.
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import gfdash
from benchmarks.harness import Flags, print_head, print_row, timed
from benchmarks.routes import surveys
from gfdash.design.criteria import criterion_named
from gfdash.design.sequential.rounds import Round
from gfdash.design.space_filling import space_filling
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.storage.cache import MemoryCache
from gfdash.study.document.parsing import parse_study, with_changes
from gfdash.study.document.schema.maps import Area
from gfdash.study.resolving.limit_studies import with_chosen_limit
from gfdash.study.resolving.selection import results_from, with_results
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.extents import answer_summary, joint_extent
from gfdash.workflows.answer.forecast import outlook
from gfdash.workflows.answer.prediction import map_table
from gfdash.workflows.campaign.sampling.next_sites import choose_next

PARTS = ("calibration", "design", "forecast", "speed")
METALS = ("cadmium", "copper", "lead", "zinc")
GRID = Grid.regular((0, 1), (0, 1), 30, 30)
KNOWN = {"kernel": "matern32", "variance": 1, "range": 0.2, "noise": 1e-4}
SHARES = (0.75, 0.8, 0.85)  # of the simulated ground that keeps within each limit
START, ROUND = 15, 10


def study_of(sites, columns, limits, **keys):
    """`columns` holds each substance at `sites`, and `limits` pairs of a substance and a threshold."""
    rows = [
        {"substance": name, "x": x, "y": y, "value": value}
        for name, values in columns.items()
        for (x, y), value in zip(sites.tolist(), values.tolist(), strict=True)
    ]
    study = parse_study({"format": 2, "threshold": 0, "campaign": {"quantity": limits[0][0]}, **keys})
    given = [{"substance": name, "threshold": float(threshold)} for name, threshold in limits]
    return with_chosen_limit(
        with_changes(with_results(study, results_from(study, rows)), {"limits": given}), 1
    )


def simulated(rng, names):
    """Log-normal fields on GRID whose logarithms have the covariance KNOWN and a correlation of 0.5."""
    correlation = Covariance(**KNOWN).between(GRID.points, GRID.points)
    shared, *own = (
        rng.standard_normal((len(names) + 1, GRID.size))
        @ np.linalg.cholesky(correlation + 1e-8 * np.eye(GRID.size)).T
    )
    return {name: np.exp((shared + one) / np.sqrt(2)) for name, one in zip(names, own, strict=True)}


def meuse(folder):
    """Its sites, metals and area."""
    if folder is None:
        cells = np.random.default_rng(0).choice(GRID.size, 16, replace=False)
        made_up = simulated(np.random.default_rng(0), METALS)
        keys = {"area": Area.of(GRID), "covariance": KNOWN, "transform": "log"}
        return GRID.points[cells], {name: values[cells] for name, values in made_up.items()}, keys
    table = np.genfromtxt(folder / "meuse.csv", delimiter=",", names=True)
    area = gfdash.load_study(
        {"format": 2, "threshold": 0, "area": {"file": folder / "meuse_river_distance.asc"}}
    ).area
    return np.column_stack([table["x"], table["y"]]), {name: table[name] for name in METALS}, {"area": area}


def calibration(folder, folds):
    sites, metals, keys = meuse(folder)
    limits = [(name, 1.001 * np.quantile(values, 0.75)) for name, values in metals.items()]
    broken = np.any([metals[name] > limit for name, limit in limits], axis=0)
    order = np.random.default_rng(0).permutation(len(sites))
    for title, parts, few in (("all other folds", folds, False), ("one fold", max(folds // 2, 2), True)):
        found, truth = [], []
        for fold in np.array_split(order, parts):
            known, asked = (fold, np.setdiff1d(order, fold))[:: 1 if few else -1]
            study = study_of(sites[known], {name: one[known] for name, one in metals.items()}, limits, **keys)
            table = gfdash.predict(study, at=sites[asked])
            own = np.array([table[f"p_{number}"] for number in range(1, 5)])
            found.append([table["p_any"], 1 - np.prod(1 - own, axis=0), own.max(axis=0)])
            truth.append(broken[asked])
        found, truth = np.hstack(found), np.concatenate(truth)
        print_head(f"fitted to {title} ({len(known)} sites)", "mean chance", "share broken", "Brier score")
        for name, chances in zip(("copula", "independence", "largest alone"), found, strict=True):
            print_row(name, *(f"{one.mean():.3f}" for one in (chances, truth, (chances - truth) ** 2)))
        print_head("stated chance", "predictions", "mean chance", "share broken")
        edges = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]
        classes = np.digitize(found[0], edges[1:-1])
        for one in np.unique(classes):
            chances, happened = found[0, classes == one], truth[classes == one]
            print_row(
                f"{edges[one]} to {edges[one + 1]}",
                len(chances),
                f"{chances.mean():.2f}",
                f"{happened.mean():.2f}",
            )


def jointly(joint):
    return joint.scenario.points_of(choose_next(joint.scenario, ROUND)[0])


def in_turn(joint, limits=None):
    """Each site serves the next of `limits`, and counts as taken for all of them."""
    limits = limits or joint.limits
    rounds, sites = [Round(one.scenario.state(), criterion_named("auto")) for one in limits], []
    for turn in range(len(joint.sampled), len(joint.sampled) + ROUND):
        sites.append(rounds[turn % len(rounds)].choose())
        for one in rounds:
            one.add(sites[-1])
    return np.array(sites)


def worst_first(joint):
    """For the substance that is expected to break its limit on the most ground."""
    return in_turn(joint, [joint.limits[joint.chances.mean(axis=1).argmax()]])


DESIGNS = {"joint": jointly, "worst substance": worst_first, "taking turns": in_turn}


def campaign(seed, keys, rounds):
    """For each design: the share on the wrong side, the share claimed, and whether the interval held."""
    rng, cache = np.random.default_rng(seed), MemoryCache()
    fields = simulated(rng, "ABC")
    limits = [(name, np.quantile(fields[name], share)) for name, share in zip(fields, SHARES, strict=True)]
    truth = np.any([fields[name] > limit for name, limit in limits], axis=0)
    start, scores = GRID.cell_of(space_filling("coverage", GRID, START, rng, Covariance(**KNOWN))), []

    def known_from(cells):
        columns = {name: values[cells] for name, values in fields.items()}
        return Answer.of(
            Scenario(study_of(GRID.points[cells], columns, limits, area=Area.of(GRID), **keys), cache)
        )

    for design in DESIGNS.values():
        cells = start
        for _ in range(rounds):
            cells = np.append(cells, GRID.cell_of(design(known_from(cells))))
        joint = known_from(cells)
        area = joint_extent(joint).area if design is jointly else None
        held = area is not None and area.low <= truth.mean() <= area.high
        scores.append([np.mean((joint.beyond > 0.5) != truth), joint.misclassified, held])
    return scores


def design(runs, averaged_runs, rounds):
    for title, keys, count in (
        ("known covariance", {"covariance": KNOWN, "transform": "log"}, runs),
        ("averaged", {}, averaged_runs),
    ):
        if not count:
            continue
        wrong, claimed, held = np.array([campaign(seed, keys, rounds) for seed in range(count)]).T
        print_head(
            f"{title}, {count} runs", "wrong side", "claimed", "more than joint", "intervals that held"
        )
        for name, own, stated in zip(DESIGNS, wrong, claimed, strict=True):
            more = own - wrong[0]
            error = more.std(ddof=1) / np.sqrt(count)
            against = (
                ["", f"{held[0].mean():.0%}"]
                if name == "joint"
                else [f"{100 * more.mean():.2f} ± {100 * error:.2f} points", ""]
            )
            print_row(name, f"{own.mean():.2%}", f"{stated.mean():.2%}", *against)


def one_round(ground, seed):
    """The forecast gain of a round from 30 sites, and the real gain."""
    grid, values, limit = ground.grid, ground.known_values, ground.study.threshold
    first = space_filling("coverage", grid, 30, np.random.default_rng(seed), ground.unfitted_model.covariance)

    def known_from(cells):
        study = study_of(grid.points[cells], {"value": values[cells]}, [("value", limit)], area=ground.area)
        joint = Answer.of(Scenario(study))
        return joint, np.mean((joint.beyond > 0.5) != (values > limit))

    before, wrong = known_from(cells := grid.cell_of(first))
    _, still_wrong = known_from(np.append(cells, grid.cell_of(jointly(before))))
    foreseen = outlook(before)
    gain = before.misclassified - foreseen.wrong[foreseen.counts == ROUND][0]
    return gain, wrong - still_wrong


def forecast(folder, starts):
    print_head("survey", "forecast gain", "real gain", "real ÷ forecast")
    runs = {
        name: np.array([one_round(Scenario(study), seed) for seed in range(starts)])
        for name, study in surveys(folder, None).items()
    }
    for name, own in (runs | {"all": np.vstack(list(runs.values()))}).items():
        foreseen, real = own.T
        ratio = real.mean() / foreseen.mean()
        error = (real - ratio * foreseen).std(ddof=1) / np.sqrt(len(own)) / foreseen.mean()
        print_row(name, f"{foreseen.mean():.2%}", f"{real.mean():.2%}", f"{ratio:.2f} ± {error:.2f}")


def speed(folder):
    sites, metals, keys = meuse(folder)
    limits = [(name, np.quantile(metals[name], 0.75)) for name in METALS[::-1]] + [
        ("zinc", np.quantile(metals["zinc"], 0.9))
    ]
    five = study_of(sites, metals, limits, **keys)
    edited = with_changes(five, {"threshold": 0.9 * five.threshold})
    works = {"map": map_table, "answer": answer_summary, "10 sites": partial(choose_next, count=ROUND)}
    print_head("work", "one limit (s)", "five limits (s)", "ratio", "after editing one (s)")
    for name, work in works.items():
        work(Scenario(study_of(sites[:8], {"zinc": metals["zinc"][:8]}, limits[:1], **keys)))  # imports
        cache = MemoryCache()
        one, several, again = (
            timed(partial(work, Scenario(study, own)))[0]
            for study, own in (
                (with_changes(five, {"limits": None}), MemoryCache()),
                (five, cache),
                (edited, cache),
            )
        )
        print_row(name, f"{one:.2f}", f"{several:.2f}", f"{several / one:.1f}", f"{again:.2f}")


def main():
    flags = Flags(__doc__, "meuse.csv and meuse_river_distance.asc")
    flags.add_argument("--surveys", type=Path, help="the folder that holds surveys.json and the surveys")
    flags.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    flags.add_argument("--runs", type=int, default=40, help="of each design, with the covariance known")
    flags.add_argument("--averaged-runs", type=int, default=0, help="of each design, with the averaged model")
    flags.add_argument("--starts", type=int, default=4, help="on each survey")
    flags.set_defaults(folds=10, rounds=3)
    given = flags.read(data=None, surveys=None, runs=2, averaged_runs=0, starts=2, folds=2, rounds=1)
    parts = {
        "calibration": partial(calibration, given.data, given.folds),
        "design": partial(design, given.runs, given.averaged_runs, given.rounds),
        "forecast": partial(forecast, given.surveys and given.surveys.resolve(), given.starts),
        "speed": partial(speed, given.data),
    }
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name in given.only:
            parts[name]()


if __name__ == "__main__":
    main()
