"""Engines and losses from objects or from plain text."""

from typing import Any

from jaxsurv import losses
from jaxsurv.bayes._engine import Engine
from jaxsurv.bayes._expansions import Lindley, TierneyKadane
from jaxsurv.bayes._importance import Importance
from jaxsurv.bayes._metropolis import Gibbs, Metropolis
from jaxsurv.bayes._nuts import NUTS
from jaxsurv.text.calls import build

_ENGINES = {
    "gibbs": Gibbs,
    "importance": Importance,
    "lindley": Lindley,
    "metropolis": Metropolis,
    "nuts": NUTS,
    "tierney_kadane": TierneyKadane,
}
_LOSSES: dict[str, Any] = {
    "absolute": lambda: losses.absolute,
    "entropy": lambda: losses.entropy,
    "general_entropy": losses.general_entropy,
    "linex": losses.linex,
    "log_squared": lambda: losses.log_squared,
    "modified_linex": losses.modified_linex,
    "squared": lambda: losses.squared,
}


def as_engine(engine: Any) -> Engine:
    if isinstance(engine, str):
        return build("engine", engine, _ENGINES)
    if not isinstance(engine, Engine):
        raise TypeError(
            f'engine must be an engine such as bayes.NUTS(), or text such as "nuts", got {engine!r}.'
        )
    return engine


def as_loss(loss: Any) -> losses.Loss:
    if isinstance(loss, str):
        return build("loss", loss, _LOSSES)
    if not isinstance(loss, losses.Loss):
        raise TypeError(
            f'loss must be a loss such as losses.squared or losses.linex(1), or text such as "linex(1)", '
            f"got {loss!r}."
        )
    return loss
