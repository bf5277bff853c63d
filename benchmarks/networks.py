"""Hide results of monitoring networks, and compare what gfdash says of them with what was measured.

    python -m benchmarks.networks --data DIR [--visits] [--only NAME ...]

DIR/networks.json gives each network's "limit". DIR/NAME.csv has name, x, y, date, value and round.
DIR/spline.json has the errors of GWSDAT's P-spline, by network and task.
"""

import csv
import json
import warnings

import numpy as np

import gfdash
from benchmarks.harness import Flags, print_head, print_row


def read(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    columns = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    below, written = (
        np.char.startswith(columns["value"], "<"),
        np.char.lstrip(columns["value"], "<").astype(float),
    )
    numbers = {key: columns[key].astype(float) for key in ("x", "y", "round")}
    return columns | numbers | {"below": below, "written": written, "value": written / (1 + below)}


def made_up():
    site, number = np.divmod(np.arange(24), 4)
    value = np.exp(np.sin(site + number / 3) + np.random.default_rng(0).normal(0, 0.1, 24))
    dates = (np.datetime64("2020-01-01") + 90 * number).astype(str)
    own = {"name": site.astype(str), "x": 10.0 * site, "y": 10.0 * (site % 3), "date": dates, "round": number}
    return own | {"below": value < 0, "written": value, "value": value}


def study_of(network, known, limit, **keys):
    columns = (network[key][known].tolist() for key in ("name", "x", "y", "date", "value", "below"))
    sites = [
        {"name": name, "x": x, "y": y, "date": date, "value": value}
        | ({"detection_limit": 2 * value} if below else {})
        for name, x, y, date, value, below in zip(*columns, strict=True)
    ]
    return {"format": 2, "threshold": limit, "measurements": {"sites": sites}, "date": "latest"} | keys


def predicted(network, known, asked, limit):
    return gfdash.predict(
        study_of(network, known, limit), at={key: network[key][asked] for key in ("x", "y", "date")}
    )


def hidden_scores(network, hide, limit):
    """The error on the log scale, the share within the interval, and the shares wrong and expected wrong."""
    found = predicted(network, ~hide, hide, limit)
    value, written, below = (network[key][hide] for key in ("value", "written", "below"))
    misses = np.log(np.maximum(found["estimate"], 0) + limit / 10) - np.log(np.maximum(value, 0) + limit / 10)
    held = (found["low"] <= written) & (below | (written <= found["high"]))
    decided = ~below | (written <= limit)
    chance = found["p_exceed"][decided]
    wrong = (chance > 0.5) != (value[decided] > limit)
    return np.sqrt(np.mean(misses**2)), held.mean(), wrong.mean(), np.minimum(chance, 1 - chance).mean()


def wrong_with_visits(network, limit, choosing):
    """Over the last third of the rounds, ten at most, with a third of each round's sites visited."""
    names, numbers, rounds = network["name"], network["round"], np.unique(network["round"])
    rounds = rounds[-min(len(rounds) // 3, 10) :]
    known, wrong = numbers < rounds[0], 0
    for number in rounds:
        due = np.flatnonzero(numbers == number)
        count = max(len(due) // 3, 1)
        if choosing:
            offer = [{key: network[key][row].item() for key in ("name", "x", "y")} for row in due]
            study = study_of(
                network, known, limit, date=max(network["date"][due].tolist()), allowed_sites=offer
            )
            known[due[np.isin(names[due], gfdash.next_sites(study, count)["name"])]] = True
        else:
            last = [numbers[known & (names == name)].max(initial=0) for name in names[due]]
            known[due[np.argsort(last, kind="stable")[:count]]] = True
        if len(rest := due[~known[due]]):
            wrong += np.sum(
                (predicted(network, known, rest, limit)["p_exceed"] > 0.5) != (network["value"][rest] > limit)
            )
    return wrong / np.sum(numbers >= rounds[0])


def compare_visits(networks):
    print_head("network", "wrong, visits chosen", "wrong, taking turns")
    rows = []
    for name, (network, limit, _) in networks.items():
        rows.append([wrong_with_visits(network, limit, choosing) for choosing in (True, False)])
        print_row(name, *(f"{share:.3f}" for share in rows[-1]))
    print_row("All", *(f"{share:.3f}" for share in np.mean(rows, axis=0)))


def compare_predictions(networks):
    print_head("network", "hidden", "error", "over GWSDAT's", "90% interval holds", "wrong side", "claimed")
    rows = []
    for name, (network, limit, spline) in networks.items():
        tasks = {
            "gaps": np.random.default_rng(0).random(len(network["x"])) < 0.25,
            "places": np.isin(network["name"], np.unique(network["name"])[1::4]),
            "ahead": network["round"] > network["round"].max() - 2,
        }
        for task, hide in tasks.items():
            error, *shares = hidden_scores(network, hide, limit)
            rows.append([np.log(error / spline.get(task, np.nan)), *shares])
            print_row(name, task, f"{error:.3f}", over(rows[-1][0], 2), *(f"{one:.3f}" for one in shares))
    ratio, *shares = np.mean(rows, axis=0)
    print_row("All", "", "", over(ratio, 3), *(f"{one:.3f}" for one in shares))


def over(log_ratio, digits):
    """A dash for a network that GWSDAT was not run on."""
    return "–" if np.isnan(log_ratio) else f"{np.exp(log_ratio):.{digits}f}"


def main():
    warnings.simplefilter("ignore")
    flags = Flags(__doc__, "the networks")
    flags.add_argument("--visits", action="store_true", help="replay the choice of visits instead")
    flags.add_argument("--only", nargs="+", help="the names of some networks")
    given, networks = flags.read(data=None), {"made up": (made_up(), 1.0, {})}
    if given.data:
        limits, splines = (
            json.loads((given.data / f"{name}.json").read_text()) for name in ("networks", "spline")
        )
        networks = {
            name: (read(given.data / f"{name}.csv"), limits[name]["limit"], splines[name])
            for name in given.only or limits
        }
    (compare_visits if given.visits else compare_predictions)(networks)


if __name__ == "__main__":
    main()
