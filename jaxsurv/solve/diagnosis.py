"""Gives each run a status, from how the objective behaves along the direction of travel."""

from dataclasses import dataclass

import numpy as np

from jaxsurv.numerics.types import Bools, Floats, Ints
from jaxsurv.solve import tolerances
from jaxsurv.solve.box import Box
from jaxsurv.solve.newton import Ascent, Ending, Members, Objective, maximise
from jaxsurv.solve.status import Status
from jaxsurv.solve.steps import local_shape, reach, tie


@dataclass
class Verdict(Members):
    status: Ints
    # For no_maximum, -1 or 1 on the coordinates that run away; for flat, 1 on those not identified.
    culprits: Ints


def diagnose(objective: Objective, ascent: Ascent, box: Box) -> Verdict:
    verdict = Verdict(np.full(len(ascent.samples), int(Status.FAILED)), np.zeros(ascent.points.shape, int))
    settled = ascent.ending == Ending.SETTLED
    on_edge = np.any(box.on_edge(ascent.points), axis=0)
    verdict.status[settled] = np.where(on_edge[settled], Status.BOUNDARY, Status.CONVERGED)
    if settled.all():
        return verdict

    level = (ascent.ending == Ending.STALLED) & _is_level(ascent, box)
    broken = np.isin(ascent.ending, (Ending.STALLED, Ending.EXHAUSTED)) & ~level
    runaway = np.isin(ascent.ending, (Ending.CREEPING, Ending.WALLED))
    if broken.any():
        runaway[broken] = _keeps_rising(objective, ascent[broken], box[broken])
    verdict.status[runaway] = Status.NO_MAXIMUM
    verdict.culprits[:, runaway] = _runners(ascent[runaway], box[runaway])
    if level.any():
        verdict[level] = _ridge_or_plateau(objective, ascent[level], box[level])
    return verdict


def _is_level(ascent: Ascent, box: Box) -> Bools:
    """Stationary, and curved downwards or not at all in every direction."""
    shape = local_shape(ascent.here, ascent.points, box)
    return (shape.decrement < tie(ascent.value)) & (shape.firmness > tolerances.LEVEL_FIRMNESS)


def _runners(ascent: Ascent, box: Box) -> Ints:
    """The coordinates that are still moving the way they have been going."""
    travel, heading = ascent.points - ascent.start, ascent.heading
    pace = np.abs(heading) / np.maximum(np.abs(travel), 1.0)
    outward = (heading * travel > 0) & (heading * ascent.points > 0)
    moving = (pace > tolerances.SLOWEST_RUNNER * pace.max(axis=0)) & outward | (
        np.abs(heading) == reach(heading)
    )
    walled = box.on_wall(ascent.points)
    signs = np.where(walled, np.sign(ascent.points), np.sign(heading) * moving)
    return (signs * ~box.on_edge(ascent.points)).astype(int)


def _keeps_rising(objective: Objective, ascent: Ascent, box: Box) -> Bools:
    """Hold the leading coordinate further along, maximise over the others, and see if the objective fell."""
    travel = ascent.points - ascent.start
    outward = np.where(ascent.heading * travel > 0, np.abs(ascent.heading), 0.0)
    outward *= np.abs(travel) > tolerances.LONG_TRAVEL
    rising = np.any(outward, axis=0)
    if rising.any():
        run, outward, box = ascent[rising], outward[:, rising], box[rising]
        lead = np.arange(len(outward))[:, None] == outward.argmax(axis=0)
        further = box.clip(
            run.points
            + run.heading / np.maximum(reach(outward), tolerances.NOTABLE_TRAVEL * reach(run.heading))
        )
        probe = maximise(objective, run.samples, further, box.pinned(lead, further), tolerances.PROBE_STEPS)
        # A probe that cannot settle has met the same rounding or overflow that stopped the run.
        rising[rising] = (probe.ending != Ending.SETTLED) | (probe.value > run.value - tolerances.PROBE_FALL)
    return rising


def _ridge_or_plateau(objective: Objective, ascent: Ascent, box: Box) -> Verdict:
    """On a plateau the objective falls only back the way the run came. On a ridge it falls both ways or neither."""
    weak = _weak_directions(ascent, box)
    travel = np.einsum("mij,mkj,km->im", weak, weak, ascent.points - ascent.start)
    behind, ahead = (objective(ascent.samples, box.clip(ascent.points + k * travel)).value for k in (-1, 0.5))
    tolerance = tie(ascent.value)
    plateau = (behind < ascent.value - tolerance) & ~(
        ahead < ascent.value - np.minimum(tolerance, tolerances.PROBE_FALL * (ascent.value - behind))
    )
    runners = np.sign(travel) * (np.abs(travel) > tolerances.NOTABLE_TRAVEL * reach(travel))
    unidentified = np.abs(weak).max(axis=2).T > tolerances.NOTABLE_LOADING
    culprits = np.where(plateau, runners, unidentified).astype(int)
    return Verdict(np.where(plateau, Status.NO_MAXIMUM, Status.FLAT), culprits)


def _weak_directions(ascent: Ascent, box: Box) -> Floats:
    """Shaped (members, p, p): the eigenvectors without curvature as columns, and zeros for the others."""
    curvature = np.moveaxis(ascent.here.curvature, -1, 0)
    held = (box.lower == box.upper) | (
        box.on_edge(ascent.points) & (np.abs(ascent.here.gradient) > tolerances.TIE)
    )
    free = ~held.T
    curvature = curvature * free[:, :, None] * free[:, None, :] + np.eye(free.shape[1]) * held.T[:, None, :]
    values, vectors = np.linalg.eigh(curvature)
    weak = values <= np.maximum(tolerances.LEVEL_CURVATURE * np.maximum(values[:, -1:], 1.0), values[:, :1])
    return vectors * weak[:, None, :]
