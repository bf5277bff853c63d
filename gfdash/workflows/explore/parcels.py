"""What Explore shows and says of parcels."""

import numpy as np
from scipy.special import ndtr

from gfdash.design.sequential.run import Run
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.wording import counted, percent
from gfdash.workflows.answer.parcel_maps import verdict_layer
from gfdash.workflows.map_layers import MapLayer

LAYERS = {"parcels": "Parcels: verdicts", "true-parcels": "Parcels: the truth"}


def layer(simulation: Simulation, run: Run, name: str) -> MapLayer:
    if (simulated := simulation.parcels) is None:
        raise InputError("This study has no parcels.", "parcels")
    verdicts, parcels = np.zeros(len(simulated.parcels), dtype=int), simulated.parcels
    verdicts[parcels.inside] = (
        simulated.verdicts(run.state) if name == "parcels" else simulated.true_verdicts(simulation.truth)
    )
    return verdict_layer(parcels, verdicts, LAYERS[name])


def sentence(simulation: Simulation, run: Run, sites: Floats) -> str:
    """Of a step whose next `sites` (k, 2) are chosen for the parcels, or the last. Else nothing."""
    if (simulated := simulation.parcels) is None or (
        len(sites) and (run.criterion.id != "auto" or run.count in run.placed)
    ):
        return ""
    verdicts, parcels = simulated.verdicts(run.state), simulated.parcels
    wrong = int(np.sum(verdicts * simulated.true_verdicts(simulation.truth) < 0))
    decided = f"{np.count_nonzero(verdicts):,} of {counted(len(verdicts), 'parcel')}"
    told = f"Decided: {decided}, {wrong or 'none'} wrongly."
    if not len(sites):
        return f"The budget is spent after {counted(run.count, 'site')}. {told}"
    if (home := parcels.homes(sites[:1])[0]) < 0:
        return f"{told} Site {run.count + 1} goes outside the parcels."
    chance = percent(float(ndtr(simulated.margins(run.state)[parcels.support_of[home]])))
    where = f"{parcels.names[home]}, with {chance} chance that its mean breaks the limit"
    return f"{told} Site {run.count + 1} goes to {where}."
