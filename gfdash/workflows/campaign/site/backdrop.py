"""Putting photographs and overlays under the maps, and making no-sampling zones of overlays."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gfdash import geo
from gfdash.caps import require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.encoding import decode
from gfdash.files.options import NO_OPTIONS, ReadOptions
from gfdash.files.rasters.photo import (
    KEPT_PIXELS,
    Picture,
    in_image,
    is_image,
    on_ground,
    read_photo,
    read_world_file,
    write_webp,
)
from gfdash.files.tables.cells.numerals import typed_number
from gfdash.files.vectors.shapefile import bundled
from gfdash.files.vectors.shapes import read_shapes
from gfdash.geo.crs import guess_notes
from gfdash.geo.polygons import vertices_of
from gfdash.messages import reading, shortened
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.backdrop import MAX_OVERLAYS, MAX_PHOTOS, Photo
from gfdash.study.importing.alignment import admit, aligned_shapes, could_be_degrees, footprint, overlap, span
from gfdash.study.importing.area import area_within
from gfdash.study.importing.backdrop import OUTLINE, encoded, overlay_of, overlay_shapes, photo_outline
from gfdash.study.resolving.frame import frame_of, moved, rim
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.site.area import with_zones
from gfdash.workflows.campaign.start import campaign_of, has_place

File = tuple[str, bytes]
Known = tuple[float, float, object, object]  # shares of the image's width and height, then x and y as typed
_WORLD_FILE = re.compile(r"\.(wld|[a-z]{2}w|(png|jpe?g|tiff?|webp)w)$", re.I)
_APART = 0.05  # of the image's diagonal: nearer points would magnify a slip of the hand twenty times
_CHOICES = 200


class UnplacedError(InputError):
    """An image does not say where it lies. `preview` is a WebP file to click two points on."""

    def __init__(self, preview: bytes) -> None:
        super().__init__("Click two known points on the image, and type their coordinates.")
        self.preview = preview


def add_backdrop(
    study: Study,
    given: Sequence[File],
    crs: str = "",
    known: Sequence[Known] = (),
    options: ReadOptions = NO_OPTIONS,
) -> tuple[Study, list[str]]:
    """Add one image, with any world file and .prj, or else vector files. `crs` overrules their own system."""
    study, stated = campaign_of(study), geo.parse_crs(crs) if crs.strip() else None
    images = [file for file in given if is_image(file[1])]
    worlds = [file for file in given if _WORLD_FILE.search(file[0])]
    if not images:
        if worlds or not given:
            raise InputError("Choose the image too: a world file only says where it lies.")
        notes: list[str] = []
        for name, data in bundled(given):
            study = _with_overlay(study, name, data, stated, options, notes)
        return study, notes
    if len(images) > 1 or len(worlds) > 1:
        raise InputError("Add one image at a time, with its own world file.")
    require_at_most(len(study.backdrop.photos) + 1, MAX_PHOTOS, "photographs")
    ((name, data),) = images
    picture = read_photo(data, name, read_world_file(worlds[0][1], worlds[0][0]) if worlds else None)
    for other, content in given:
        if other.lower().endswith(".prj") and not (stated or picture.crs):
            with reading(content, other):
                text = decode(content)[0]
                picture = replace(picture, crs=geo.parse_crs(text), notes=guess_notes(text))
        elif (other, content) not in images + worlds and not other.lower().endswith(".prj"):
            picture = replace(picture, notes=(*picture.notes, f"{other} was not used. Add it on its own."))
    picture = replace(picture, crs=stated or picture.crs)
    if picture.corners is None:
        study, picture = _placed_by_points(study, picture, known, name)
    return _with_photo(study, picture, name)


def _admitted(study: Study, crs: str | None, points: Floats, name: str) -> tuple[Study, str | None]:
    if (
        not (crs or study.crs or has_place(study))
        and could_be_degrees(points)
        and np.ptp(points, 0).max() < 1
    ):
        raise InputError(
            f"The coordinates of {name} look like degrees. If they are, give 4326 as the EPSG code.",
            "file.crs",
        )
    return admit(study, crs, points, name)


def _placed_by_points(
    study: Study, picture: Picture, known: Sequence[Known], name: str
) -> tuple[Study, Picture]:
    """Two points fix a shift, a turn and a scale, in the area's flat coordinates."""
    if len(known) != 2:
        raise UnplacedError(write_webp(picture.image, 1400))
    degrees = geo.is_geographic(picture.crs or frame_of(study).user_crs)
    typed = np.array(
        [
            [
                typed_number(text, f"{axis} of point {n}", degrees)
                for axis, text in zip("xy", one[2:], strict=True)
            ]
            for n, one in enumerate(known, 1)
        ]
    )
    study, source = _admitted(study, picture.crs, typed, name)
    width, height = picture.image.size
    # As complex numbers, with the rows running down.
    pixels = np.array([complex(u * width, -v * height) for u, v, _, _ in known])
    places = moved(typed, source, frame_of(study).crs) @ [1, 1j]
    if not abs(pixels[1] - pixels[0]) > _APART * np.hypot(width, height) or places[0] == places[1]:
        raise InputError("The two points are too close together. Choose ones near opposite corners.")
    turn = (places[1] - places[0]) / (pixels[1] - pixels[0])
    corners = places[0] + turn * (np.array([0, width, -1j * height]) - pixels[0])
    return study, replace(picture, corners=np.column_stack([corners.real, corners.imag]), crs=study.crs)


def _require_overlap(study: Study, points: Floats, name: str) -> None:
    if len(own := footprint(study)) and not overlap(own, points):
        shown = frame_of(study).to_user
        raise InputError(
            f"{name} ({span(shown(points))}) does not overlap the study ({span(shown(own))}). Check that "
            "x and y are not swapped, and give the file's coordinate system if it is another.",
            "file.crs",
        )


def _cropped(picture: Picture, corners: Floats, around: Floats) -> tuple[Picture, Floats]:
    """The part near the points `around`, which then keeps more of its detail."""
    shares, size = in_image(corners, around), np.array(picture.image.size)
    margin = np.maximum(np.ptp(shares, axis=0) * size / 2, KEPT_PIXELS / 8)
    low = np.floor(shares.min(axis=0) * size - margin).clip(0, size - 1)
    high = np.ceil(shares.max(axis=0) * size + margin).clip(low + 1, size)
    image = picture.image.crop((*low.tolist(), *high.tolist()))
    return replace(picture, image=image), on_ground(corners, (low + OUTLINE[[0, 1, 3]] * (high - low)) / size)


def _with_photo(study: Study, picture: Picture, name: str) -> tuple[Study, list[str]]:
    corners, notes = picture.corners, list(picture.notes)
    assert corners is not None
    study, source = _admitted(study, picture.crs, on_ground(corners, OUTLINE), name)
    frame = frame_of(study)
    _require_overlap(study, moved(on_ground(corners, OUTLINE), source, frame.crs), name)
    if max(size := picture.image.size) > KEPT_PIXELS and has_place(study):
        picture, corners = _cropped(picture, corners, moved(footprint(study), frame.crs, source))
        notes += [f"{name} was cropped to the area's surroundings."] * (picture.image.size != size)
    if max(picture.image.size) > KEPT_PIXELS:
        notes.append(f"{name} was reduced to {KEPT_PIXELS:,} pixels along its longer side.")
    own = {"name": name[:200], "crs": None if source == frame.crs else source, "corners": corners.tolist()}
    photo = Photo.model_validate(own | {"image": encoded(write_webp(picture.image))})
    if not has_place(study):
        study = with_changes(study, {"area": area_within([[photo_outline(photo, frame)]])})
        notes.append("The area is the whole image, until you draw or add a boundary.")
    return _with_items(study, "photos", [*study.backdrop.photos, photo]), notes


def _with_items(study: Study, kind: str, items: Sequence[object]) -> Study:
    return with_changes(study, {f"backdrop.{kind}": list(dict.fromkeys(items)) or None})


def _with_overlay(
    study: Study, name: str, data: bytes, crs: str | None, options: ReadOptions, notes: list[str]
) -> Study:
    require_at_most(len(study.backdrop.overlays) + 1, MAX_OVERLAYS, "overlays")
    found = read_shapes(data, name, options)
    study, shapes = aligned_shapes(study, replace(found, crs=crs or found.crs), name)
    vertices = vertices_of([shape.parts for shape in shapes])
    _require_overlap(study, vertices, name)
    notes += found.notes
    if not has_place(study):
        middle, reach = (vertices.min(axis=0) + vertices.max(axis=0)) / 2, np.ptp(vertices, axis=0)
        around = middle + (OUTLINE - 0.5) * (reach + 0.1 * reach.max())
        study = with_changes(study, {"area": area_within([[around]])})
        notes.append(f"The area is the extent of {name}, until you draw or add a boundary.")
    return _with_items(study, "overlays", [*study.backdrop.overlays, overlay_of(shapes, name)])


def without_item(study: Study, kind: str, index: int) -> Study:
    """Remove one of the "photos" or "overlays". Zones that were made from it stay."""
    items = study.backdrop.photos if kind == "photos" else study.backdrop.overlays
    return _with_items(study, kind, [item for place, item in enumerate(items) if place != index])


def zone_choices(study: Study) -> dict[str, str]:
    """What can become a zone, by its key: a whole overlay, its shapes of one label, or one without."""
    choices = {}
    for number, overlay in enumerate(study.backdrop.overlays):
        choices[str(number)] = f"All of {shortened(overlay.name, 30)}"
        firsts: dict[str, int] = {}
        for place, label in enumerate(overlay.labels if len(overlay.labels) > 1 else ()):
            firsts.setdefault(label or f"Shape {place + 1} of {overlay.name}", place)
        choices |= {
            f"{number}/{place}": shortened(label, 40) for label, place in list(firsts.items())[:_CHOICES]
        }
    return choices


def with_buffered_zone(scenario: Scenario, choice: str, buffer: float) -> Study:
    """No sampling within `buffer`, on the ground and in the area's unit, of one of the `zone_choices`."""
    import shapely

    study, grid = scenario.study, scenario.grid
    if choice not in zone_choices(study):
        raise InputError("Choose what to keep away from first.")
    if not 0 <= buffer <= grid.extent:
        raise InputError("The buffer must be 0 or more, and less than the area is wide.")
    number, *place = map(int, choice.split("/"))
    overlay = study.backdrop.overlays[number]
    shapes = overlay_shapes(overlay, scenario.frame)
    if place:
        label = overlay.labels[place[0]]
        shapes = shapes[np.array(overlay.labels) == label] if label else shapes[place]
    if not buffer and (shapely.get_dimensions(shapes) < 2).any():
        raise InputError("Give a buffer: a line or a point has no area of its own.")
    places = np.vstack([rim(grid), scenario.points_of(study.allowed_sites)])
    around = shapely.box(*places.min(axis=0) - 0.1 * grid.extent, *places.max(axis=0) + 0.1 * grid.extent)
    grown = shapely.buffer(
        shapely.make_valid(shapes), buffer * scenario.frame.stretch(grid.centre), quad_segs=16
    )
    zone = shapely.intersection(shapely.union_all(grown), around)
    polygons = [
        [np.array(ring.coords) for ring in shapely.get_rings(shapely.normalize(part))]
        for part in shapely.get_parts(zone)
        if part.area
    ]
    if not polygons:
        raise InputError("That lies outside the area, so it would close no place to sampling.")
    return with_zones(study, polygons)
