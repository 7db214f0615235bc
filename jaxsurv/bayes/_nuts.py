"""The No-U-Turn sampler, from BlackJAX or from NumPyro."""

import numbers
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp

from jaxsurv._checks import check_choice
from jaxsurv.bayes._chains import ChainEngine, LogDensity
from jaxsurv.numerics.types import Array, Numeric


@dataclass(frozen=True, kw_only=True)
class NUTS(ChainEngine):
    """The No-U-Turn sampler with a dense mass matrix: the slowest engine, and the one for difficult posteriors.

    Args:
        draws: the draws kept from each chain.
        warmup: the steps that tune the step size and the mass matrix.
        chains: the number of chains.
        target_acceptance: raise it to take smaller steps, if transitions diverge.
        max_depth: a trajectory has at most 2 ** max_depth steps.
        backend: "blackjax" or "numpyro".
    """

    draws: int = 1000
    warmup: int = 500
    target_acceptance: float = 0.9
    max_depth: int = 10
    backend: str = "blackjax"

    # Chains that run side by side all wait for the longest trajectory.
    _side_by_side: ClassVar[int] = 4
    _can_diverge: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_counts(warmup=20, max_depth=1)
        check_choice("backend", self.backend, ["blackjax", "numpyro"])
        if not isinstance(self.target_acceptance, numbers.Real) or not 0 < self.target_acceptance < 1:
            raise ValueError(
                f"target_acceptance must lie strictly between 0 and 1, got {self.target_acceptance!r}."
            )

    def _chain(self, key: Array, log_density: LogDensity, start: Array, root: Array) -> tuple[Array, ...]:
        # In these coordinates the posterior is roughly standard, as both libraries' warm-ups assume at first.
        run = self._blackjax if self.backend == "blackjax" else self._numpyro
        points, *statistics = run(key, lambda point: log_density(start + root @ point), jnp.zeros_like(start))
        return start + points @ root.T, *statistics

    def _blackjax(self, key: Array, log_density: LogDensity, start: Array) -> tuple[Array, ...]:
        """Warm-up and sampling share one loop. BlackJAX's own warm-up would compile its kernel a second time."""
        from blackjax.mcmc import nuts

        kernel, adaptation = nuts.build_kernel(), _WindowAdaptation(self.warmup, self.target_acceptance)

        def step(carry: tuple[Any, _Tuning], inputs: tuple[Array, Array]) -> tuple[Any, tuple[Array, ...]]:
            (state, tuning), (key, index) = carry, inputs
            state, info = kernel(
                key, state, log_density, tuning.step_size, tuning.mass.inverse_mass_matrix, self.max_depth
            )
            tuning = adaptation.update(tuning, index, state.position, info.acceptance_rate)
            return (state, tuning), (state.position, info.acceptance_rate, info.is_divergent)

        keys = jnp.concatenate(list(map(jax.random.split, jax.random.split(key), (self.warmup, self.draws))))
        first = nuts.init(start, log_density), adaptation.first(len(start))
        steps = jax.lax.scan(step, first, (keys, jnp.arange(len(keys))))[1]
        return tuple(array[self.warmup :] for array in steps)

    def _numpyro(self, key: Array, log_density: LogDensity, start: Array) -> tuple[Array, ...]:
        from numpyro.infer.hmc import hmc

        initialise, advance = hmc(lambda point: -log_density(point), algo="NUTS")
        first = initialise(
            start,
            self.warmup,
            dense_mass=True,
            target_accept_prob=self.target_acceptance,
            max_tree_depth=self.max_depth,
            rng_key=key,
        )

        def step(state: Any, _: None) -> tuple[Any, tuple[Array, ...]]:
            state = advance(state)
            return state, (state.z, state.accept_prob, state.diverging)

        steps = jax.lax.scan(step, first, length=self.warmup + self.draws)[1]
        return tuple(array[self.warmup :] for array in steps)


class _Tuning(NamedTuple):
    step_size: Numeric
    averaging: Any  # The state of the step size's dual averaging.
    mass: Any


class _WindowAdaptation:
    """Stan's warm-up, from BlackJAX's parts. After it, the tuning stays as it is."""

    def __init__(self, warmup: int, target_acceptance: float) -> None:
        from blackjax.adaptation import mass_matrix, step_size, window_adaptation

        self._warmup, self._schedule = warmup, window_adaptation.build_schedule(warmup)
        self._begin, self._average, self._best_size = step_size.dual_averaging_adaptation(target_acceptance)
        self._no_draws, self._add_draw, self._new_mass = mass_matrix.mass_matrix_adaptation(False)

    def first(self, size: int) -> _Tuning:
        return _Tuning(1.0, self._begin(1.0), self._no_draws(size))

    def update(self, tuning: _Tuning, index: Array, position: Array, acceptance: Array) -> _Tuning:
        def chosen(condition: Array, new: Any, old: Any) -> Any:
            return jax.tree.map(partial(jnp.where, condition), new, old)

        in_window, ends_window = jnp.asarray(self._schedule)[jnp.minimum(index, self._warmup - 1)]
        averaging = self._average(tuning.averaging, acceptance)
        mass = chosen(in_window, self._add_draw(tuning.mass, position), tuning.mass)
        averaging, mass = chosen(
            ends_window, (self._begin(self._best_size(averaging)), self._new_mass(mass)), (averaging, mass)
        )
        size = jnp.where(
            index == self._warmup - 1, self._best_size(averaging), jnp.exp(averaging.log_step_size)
        )
        return chosen(index < self._warmup, _Tuning(size, averaging, mass), tuning)
