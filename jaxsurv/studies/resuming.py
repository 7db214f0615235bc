"""Decides whether a design is the one that a store holds."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxsurv.solve.status import Status
from jaxsurv.studies.design import Design
from jaxsurv.studies.differences import differences
from jaxsurv.studies.layout import Layout, Piece, Shard
from jaxsurv.studies.manifest import Manifest
from jaxsurv.studies.measuring import measure

# A store with no probes has only the name of a mixture prior, an inverse transform or a user's class.
_WITHOUT_NUMBERS = re.compile(r"(?<!Transform)\(\)|_InverseTransform\(\)")
_REPLAYED = 8
# In standard errors. A sampler's draws may change with the versions of the libraries.
_SAME_ESTIMATE, _SAME_BAYES_ESTIMATE = 1e-3, 0.3


def design_differences(stored: Manifest, given: Manifest) -> list[str]:
    """Where a store has probes, they take the place of the code of penalties and priors."""
    first, second = (_comparable(each.design, stored) for each in (stored, given))
    # Schemes are recorded by sample size, so other sizes would name every scheme as well.
    skipped = {} if first.get("n") == second["n"] else {"censoring": None}
    found = list(differences(first | skipped, second | skipped))
    if not found and _order(given.layout) != _order(stored.layout):
        return ["the cells or the targets are in another order"]
    if found or not stored.probes:
        return found
    for place in stored.probes | given.probes:
        there, here = (each.probes.get(place, {}) for each in (stored, given))
        changed = [part for part in there | here if any(differences(there.get(part), here.get(part)))]
        found += [f"{part} computes different values ({place})" for part in changed if part != "centre"]
    return found


def _comparable(design: dict[str, Any], stored: Manifest) -> dict[str, Any]:
    methods = dict(design.get("methods", {}))
    for label, method in stored.design.get("methods", {}).items():
        prior = method.get("prior", {})
        if stored.probes:
            skipped = "prior" if "functions" in prior else "penalty"
        else:
            skipped = "prior" if _WITHOUT_NUMBERS.search(prior.get("text", "")) else ""
        if label in methods:
            methods[label] = {key: value for key, value in methods[label].items() if key != skipped}
    return design | {"methods": methods}


def _order(layout: Layout) -> tuple[Any, ...]:
    return layout.cells, [[estimand.name for estimand in estimands] for estimands in layout.estimands]


def replay_differences(design: Design, shards: Mapping[Piece, Shard]) -> Iterator[str]:
    """For a store with no probes: the methods that no longer give most of the estimates that it begins with."""
    firsts = {piece.cell: piece for piece in sorted(shards, reverse=True)}
    quick = replace(design, targets={}, intervals=tuple({"credible"} & set(design.intervals)))
    for cell, piece in sorted(firsts.items()):
        count, size = min(piece.size, _REPLAYED), len(design.cells[cell].chart.names)
        stored = shards[piece]
        for label, new in measure(quick, piece._replace(stop=piece.start + count)).items():
            old = stored[label].head(count)
            both = (old.status == Status.CONVERGED) & (new.status == Status.CONVERGED)
            before, se = (old.columns[name][:, :size] for name in ("estimate", "se"))
            share = _SAME_BAYES_ESTIMATE if design.methods[label].is_bayesian else _SAME_ESTIMATE
            moved = (np.abs(new.columns["estimate"] - before) > share * se).any(axis=1)
            if 2 * (moved & both).sum() > both.sum():
                yield f"methods[{label!r}] gives other estimates for the stored samples of cell {cell}"
