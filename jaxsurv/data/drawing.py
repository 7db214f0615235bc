"""Simulated samples. Replication i of a stream is the same however the replications are split up."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import jax.numpy as jnp
import numpy as np

from jaxsurv.data.batch import Batch, Quantile, Scheme, Uniforms
from jaxsurv.data.schemes import censored_at
from jaxsurv.distributions.family import Distribution, Family, values_of
from jaxsurv.distributions.functions import log_quantile
from jaxsurv.numerics.blocks import BlockProgram
from jaxsurv.numerics.types import Array, Floats

_TILE = 32
_PROBE = range(15)


@dataclass(frozen=True)
class Random(Scheme):
    """Each unit is censored at an independent time drawn from a distribution."""

    distribution: Distribution

    def __post_init__(self) -> None:
        check_single("The censoring distribution", self.distribution)

    def draw(self, quantile: Quantile, uniforms: Uniforms) -> Batch:
        return censored_at(quantile(uniforms(0)), quantiles(self.distribution, uniforms(1)), self)


def check_distribution(argument: str, distribution: object) -> Distribution:
    if not isinstance(distribution, Distribution):
        raise TypeError(
            f"{argument} must be a distribution: a family at parameter values, such as "
            f"families.weibull(shape=2, scale=1), got {distribution!r}."
        )
    return distribution


def check_single(argument: str, distribution: object) -> None:
    if shape := check_distribution(argument, distribution).shape:
        raise ValueError(f"{argument} must have single numbers as parameters, got shape {shape}.")


def draw_batch(
    distribution: Distribution, n: int, censoring: Scheme | None, key: Sequence[int], replications: range
) -> Batch:
    """These replications of the stream that `key` names.

    Under a distribution with a share that never fails, a test may never end. Such a sample holds an infinite
    time, so its fit is counted as failed. If that is the rule rather than the exception, the design is refused.
    """
    draw = partial(_draw, distribution, n, censoring, key)
    batch = draw(replications)
    # Judged on fixed replications, so that the verdict does not depend on the split.
    if np.isinf(batch.lower).any() and np.isinf(draw(_PROBE).lower).any(axis=1).mean() > 0.5:
        raise ValueError(
            f"Some units of {distribution!r} never fail, so most tests of {n} units would never end. "
            "Stop them at a time, with censoring.TypeI, censoring.Hybrid or censoring.Random."
        )
    return batch


def _draw(
    distribution: Distribution, n: int, censoring: Scheme | None, key: Sequence[int], replications: range
) -> Batch:
    uniforms = partial(stream_uniforms, key, n, replications)
    if censoring is not None:
        return censoring.draw(partial(quantiles, distribution), uniforms)
    times = quantiles(distribution, uniforms(0))
    return Batch(times, times)


def stream_uniforms(key: Sequence[int], n: int, replications: range, stream: int) -> Floats:
    """Uniforms strictly inside (0, 1), shaped (replications, n).

    They come from PCG64's raw output, which NumPy keeps fixed across versions; JAX makes no such promise.
    """
    generator = np.random.PCG64(np.random.SeedSequence([*key, stream]))
    generator.advance(replications.start * n)
    bits = generator.random_raw((len(replications), n)) >> np.uint64(12)
    return (bits + 0.5) * 2.0**-52


def quantiles(distribution: Distribution, p: Floats) -> Floats:
    """The quantiles of a single distribution at any array of 0 < p < 1, with one compile for each family."""
    tiles = np.resize(p, (-(-p.size // _TILE), _TILE))
    values = np.array([values_of(distribution)], dtype=float)
    times = _quantile_program(distribution.family)((tiles, None), (values, np.zeros(len(tiles), int)))
    return times.T.reshape(-1)[: p.size].reshape(p.shape)


@lru_cache(maxsize=256)
def _quantile_program(family: Family) -> BlockProgram:
    def block(p: Array, values: Array) -> Array:
        return jnp.exp(log_quantile(family, list(values.T[..., None]), jnp.log(p), jnp.log1p(-p))).T

    return BlockProgram(block, block=64)
