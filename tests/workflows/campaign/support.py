"""A small made-up survey on the Dutch grid, as the files that its analyst would have."""

import json

import numpy as np
from rasterio.warp import transform

from gfdash import files
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.deliveries.delivery import Upload, take_in
from gfdash.workflows.campaign.sampling.next_sites import propose
from gfdash.workflows.campaign.start import with_limit

RD = "EPSG:28992"
ORIGIN = np.array([150_000.0, 450_000.0])
RING = ORIGIN + np.array([[0, 0], [1000, 0], [1000, 600], [400, 800], [0, 800], [0, 0]])
RING_HECTARES = 74
SITES = (ORIGIN + np.random.default_rng(1).uniform([20, 20], [980, 580], (30, 2))).round(1)
COVARIANCE = {"kernel": "matern32", "variance": 60, "range": 250, "noise": 0.5}


def field(points):
    return (10 + 25 * np.exp(-(((points - ORIGIN - [450, 350]) / 280) ** 2).sum(axis=1))).round(2)


def convert(points, source=RD, target="EPSG:4326"):
    return np.array(transform(source, target, *np.asarray(points).T)).T


def table(header, *columns):
    return files.write_csv(header.split(","), zip(*columns, strict=True))


def lab_file(points=SITES, header="x,y,lead", values=None):
    return table(header, *points.T, field(SITES) if values is None else values)


def geojson(ring, crs=None):
    shape = {"type": "Polygon", "coordinates": [ring.tolist()]}
    return json.dumps(shape | ({"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}))


def intake(study, kind, text, **more):
    return take_in(study, Upload(kind, text.encode() if isinstance(text, str) else text, "file", **more))


def add(study, kind, text, **more):
    return intake(study, kind, text, **more).study


def survey(**changes):
    """30 measurements within a coarse boundary, a limit of 20 and a fixed covariance."""
    study = with_limit(add(example(), "measurements", lab_file()), 20)
    area = {"x": [150_010, 150_990], "y": [450_010, 450_790], "nx": 50, "ny": 40}
    return with_changes(study, {"area": area, "covariance": COVARIANCE, "campaign.count": 4} | changes)


def planned(study):
    return propose(Scenario(study))[0]


def places(sites):
    return np.array([(site.x, site.y) for site in sites])


def key(study, place):
    return study.campaign.pending[place].key
