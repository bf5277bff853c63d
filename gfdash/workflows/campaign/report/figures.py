"""The geometry of the report's maps and charts. The report's template turns it into SVG."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.level_lines import LevelLine
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.workflows.answer.exceedance import limit_answers
from gfdash.workflows.answer.limit import LimitAnswer
from gfdash.workflows.answer.markers import LOOKS, Markers
from gfdash.workflows.answer.measured import Measured
from gfdash.workflows.answer.plots import Plot, round_numbers
from gfdash.workflows.answer.sizes import distance_in_words
from gfdash.workflows.campaign.report.printed_ground import image_to_outline, printed_ground
from gfdash.workflows.campaign.sampling.site_names import marks_of
from gfdash.workflows.map_layers import MapLayer

Picture = dict[str, Any]
Tick = tuple[float, str]

# ColorBrewer's RdBu, YlGnBu and Purples.
_PALETTES = {
    "diverging": ["2166ac", "4393c3", "92c5de", "d1e5f0", "f7f7f7", "fddbc7", "f4a582", "d6604d", "b2182b"],
    "sequential": ["ffffd9", "c7e9b4", "41b6c4", "225ea8", "081d58"],
    "uncertainty": ["fcfbfd", "dadaeb", "9e9ac8", "6a51a3", "3f007d"],
}
_MOST_PIXELS = 600
_PLOT_WIDTH, _PLOT_HEIGHT = 170, 120
_DIGIT = 6  # the width of one in a tick's label
_MOST_SITES = 4_000
_MOST_NAMED = 60  # parcels


def _png(image: Floats) -> str:
    from PIL import Image

    Image.fromarray(image.astype(np.uint8)).save(stream := io.BytesIO(), "PNG")
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()


def _middle(layer: MapLayer) -> float:
    return (layer.low + layer.high) / 2 if layer.middle is None else layer.middle


def _coloured(layer: MapLayer, values: Floats) -> Floats:
    """RGBA (..., 4), clear where a value is missing."""
    codes = [colour[1:] for _, colour in layer.classes] or _PALETTES[layer.palette]
    colours, inset = np.array([list(bytes.fromhex(code)) for code in codes]), 0.5 * (layer.palette == "zones")
    stops = [layer.low + inset, _middle(layer), layer.high - inset]
    place = np.interp(np.nan_to_num(values), stops, np.linspace(0, len(colours) - 1, 3))
    channels = [np.interp(place, np.arange(len(colours)), channel) for channel in colours.T]
    return np.stack([*channels, 255 * np.isfinite(values)], axis=-1).round()


def _image(scenario: Scenario, layer: MapLayer) -> str:
    """Cells are whole blocks of pixels, since a PDF viewer would blur single ones."""
    grid = scenario.grid
    zoom = _MOST_PIXELS / max(grid.shape)
    zoom = int(zoom) if zoom > 1 else zoom
    sizes = [(count, max(1, int(count * zoom))) for count in grid.shape]
    rows, columns = (((np.arange(pixels) + 0.5) * count / pixels).astype(int) for count, pixels in sizes)
    return _png(_coloured(layer, image_to_outline(scenario, layer.values)[np.ix_(rows[::-1], columns)]))


def _path(points: Floats) -> str:
    """A row of NaN lifts the pen."""
    drawn = ~np.isnan(points[:, 0])
    starts = drawn & ~np.append(False, drawn[:-1])
    return "".join(
        f"{'M' if new else 'L'}{x:.1f} {y:.1f}"
        for (x, y), new in zip(points[drawn], starts[drawn], strict=True)
    )


def _key(layer: MapLayer) -> Picture:
    if layer.classes:
        return {"classes": [(name, colour[1:]) for name, colour in layer.classes]}
    low, middle, high = (
        (np.exp if layer.log else float)(at) for at in (layer.low, _middle(layer), layer.high)
    )

    def tick(number: float) -> Tick:
        share = ((np.log(number) if layer.log else number) - layer.low) / (layer.high - layer.low)
        return round(100 * float(share), 1), quantity(number, digits=6)

    ticks = [(*tick(number), False) for number in round_numbers(low, high, layer.log)]
    if layer.middle is not None:  # in bold
        ticks = [(*tick(middle), True), *(one for one in ticks if abs(one[0] - tick(middle)[0]) > 11)]
    ramp = _png(_coloured(layer, np.linspace(layer.low, layer.high, 128)[None]))
    return {"ramp": ramp, "ticks": ticks, "unit": layer.unit}


def _apart(
    spots: Floats, labels: Sequence[str], width: float, height: float, gap: float
) -> list[tuple[float, float, str]]:
    """The first `spots` get their labels above or below them, where there is room."""
    taken, found = [(x, y, 3.0) for x, y in spots[: len(labels)].tolist()], []
    for (x, y), label in zip(spots.tolist(), labels, strict=False):
        half = 2.6 * len(label)
        u = min(max(x, half), width - half)
        for v in (y - gap, y + gap):
            if 5 < v < height - 5 and all(abs(u - a) > half + c or abs(v - b) > 8.5 for a, b, c in taken):
                taken.append((u, v, half))
                found.append((round(u, 1), round(v + 3, 1), label))
                break
    return found


def area_picture(
    scenario: Scenario,
    layer: MapLayer,
    room: tuple[int, int],
    line: LevelLine | None,
    with_pending: bool = False,
    about: Sequence[LimitAnswer] = (),
) -> Picture:
    """A map over the study's backdrop, as large as fits in `room`, with the results that it is `about`."""
    ground = printed_ground(scenario)
    grid, study = scenario.grid, scenario.study
    size = np.array(grid.shape[::-1]) * grid.spacing
    scale = float((room / size).min())
    top_left = np.array([grid.x[0] - grid.spacing[0] / 2, grid.y[-1] + grid.spacing[1] / 2])

    def placed(points: Floats) -> Floats:
        return ((points - top_left) * [scale, -scale]).round(1)

    def outlines(polygons: Any) -> list[str]:
        rings = ([placed(np.array(ring).reshape(-1, 2)) for ring in polygon] for polygon in polygons)
        return ["".join(_path(ring) + "Z" for ring in polygon) for polygon in rings]

    pending = study.campaign.pending if with_pending else ()
    bar = round_numbers(0, room[0] / scale)[1]
    width, height = (size * scale).round(1).tolist()
    parcels = scenario.parcels if with_pending and 1 < len(scenario.parcels or ()) <= _MOST_NAMED else None
    names = zip(parcels.middles, parcels.names, [False] * len(parcels), strict=True) if parcels else ()
    markers = Markers(list(map(Measured, about or limit_answers(scenario))))
    spots = placed(markers.points)
    shown = np.arange(len(spots))[:: len(spots) // _MOST_SITES + 1][::-1]  # the worst on top
    return {
        "title": layer.title,
        "room": room[0],
        "width": width,
        "height": height,
        "image": _image(scenario, layer),
        "ground": ground,
        "overlay": _path(placed(ground.lines)),
        "labels": [(placed(at).tolist(), label, dot) for at, label, dot in (*ground.marks, *names)],
        "route": _path(placed(ground.route)) if pending else "",
        "start": placed(ground.route[:1]).ravel().tolist(),
        "outlines": outlines(scenario.boundary.outline if scenario.boundary else ())
        + outlines(scenario.parcels.rings if scenario.parcels else ()),
        "zones": outlines(study.no_sampling),
        "line": _path(placed(line.vertices)) if line else "",
        "sites": list(
            zip(spots[shown].tolist(), [LOOKS[look] for look in markers.looks[shown]], strict=True)
        ),
        "site_key": markers.key if len(markers) else [],
        "site_labels": _apart(spots, markers.labels, width, height, 14 if pending else 10)
        if with_pending
        else [],
        "pending": list(zip(placed(scenario.points_of(pending)).tolist(), marks_of(pending), strict=True)),
        "bar": (
            round(bar * scale * scenario.frame.stretch(grid.centre), 1),
            distance_in_words(study, bar) if study.units.distance else quantity(bar),
        ),
        "key": _key(layer),
    }


def _axis(
    values: list[Floats], log: bool, from_zero: bool, length: int, given: Sequence[Tick] = ()
) -> tuple[list[Floats], list[Tick]]:
    """Positions along an axis, and its ticks."""
    flat = np.log if log else np.asarray
    every = flat(np.concatenate(values))
    low, high = 0.0 if from_zero else float(np.nanmin(every)), float(np.nanmax(every))
    margin = 0.05 * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0)
    low, high = low - margin * (not from_zero), high + margin

    def position(numbers: Any) -> Floats:
        return (length * (flat(numbers) - low) / (high - low)).round(1)

    ticks = round_numbers(np.exp(low), np.exp(high), log) if log else round_numbers(low, high)
    named = given or [(one, quantity(one, digits=6)) for one in ticks]
    return list(map(position, values)), [(float(position(at)), text) for at, text in named]


def plot_picture(plot: Plot) -> Picture | None:
    """None where there is nothing to show."""
    if not all(len(one.x) for one in plot.series):
        return None
    xs, x_ticks = _axis([one.x for one in plot.series], plot.log, False, _PLOT_WIDTH, plot.x_ticks)
    slots = len(plot.x_labels) or len(plot.series[0].x)
    if plot.x_labels:
        xs = [(one.x + 0.5) * _PLOT_WIDTH / slots for one in plot.series]
        x_ticks = [((at + 0.5) * _PLOT_WIDTH / slots, text) for at, text in enumerate(plot.x_labels)]
        x_ticks.reverse()  # the last is always kept
    # Long labels would run into each other.
    longest = max((len(text) for _, text in x_ticks), default=0)
    x_ticks = x_ticks[:: len(x_ticks) * _DIGIT * longest // _PLOT_WIDTH + 1]
    ys, y_ticks = _axis([one.y for one in plot.series], plot.log, plot.from_zero, _PLOT_HEIGHT, plot.y_ticks)
    series = []
    for one, x, y in zip(plot.series, xs, ys, strict=True):
        points = np.column_stack([x, (_PLOT_HEIGHT - y).round(1)])
        series.append({"kind": one.kind, "points": points.tolist(), "path": _path(points)})
    ticks = {"x_ticks": x_ticks, "y_ticks": [(_PLOT_HEIGHT - at, text) for at, text in y_ticks]}
    return {
        "plot": plot,
        "left": 24 + _DIGIT * max((len(text) for _, text in y_ticks), default=0),
        "width": _PLOT_WIDTH,
        "height": _PLOT_HEIGHT,
        "series": series,
        "bar": min(0.8 * _PLOT_WIDTH / slots, 40),
        **ticks,
    }
