"""The prior of one parameter: a NumPyro distribution, or one of two improper densities."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from inspect import Parameter, Signature
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsurv.distributions.domains import Domain
from jaxsurv.distributions.family import Distribution, values_of
from jaxsurv.numerics.types import Array
from jaxsurv.text.calls import build

# The NumPyro class of each name in text, and its arguments.
_NAMED = {
    "beta": ("Beta", "a", "b"),
    "cauchy": ("Cauchy", "loc", "scale"),
    "exponential": ("Exponential", "rate"),
    "gamma": ("Gamma", "shape", "rate"),
    "half_cauchy": ("HalfCauchy", "scale"),
    "half_normal": ("HalfNormal", "scale"),
    "inverse_gamma": ("InverseGamma", "shape", "scale"),
    "log_uniform": ("LogUniform", "low", "high"),
    "lognormal": ("LogNormal", "mu", "sigma"),
    "normal": ("Normal", "mu", "sigma"),
    "student_t": ("StudentT", "df", "loc", "scale"),
    "uniform": ("Uniform", "low", "high"),
}


@dataclass(frozen=True, repr=False)
class Improper:
    """A constant density: of the parameter itself, or of its link."""

    text: str
    on_link: bool
    support: tuple[float, float] = (-math.inf, math.inf)
    numbers: tuple[float, ...] = ()

    def __repr__(self) -> str:
        return self.text

    @property
    def form(self) -> Hashable:
        return self.on_link

    def is_proper(self, domain: Domain) -> bool:
        return not self.on_link and domain.link_name == "logit"

    def log_mass(self, domain: Domain) -> float:
        return math.log(domain.upper - domain.lower) if self.is_proper(domain) else math.nan


class _Form:
    """A NumPyro distribution without its numbers. Each leaf of the template is its own place in `_leaves`."""

    def __init__(self, distribution: Any) -> None:
        tree: Any = jax.tree.structure(distribution)
        places = np.argsort(_leaves(jax.tree.unflatten(tree, range(tree.num_leaves))))
        self._template = jax.tree.unflatten(tree, places.tolist())
        self._shapes = tuple(np.shape(leaf) for leaf in _leaves(distribution))

    def filled(self, take: Callable[[], Array]) -> Any:
        leaves = [
            jnp.stack([take() for _ in np.ndindex(s)]).reshape(s) if s else take() for s in self._shapes
        ]
        return jax.tree.map(leaves.__getitem__, self._template)

    def _identity(self) -> Hashable:
        return jax.tree.structure(self._template), self._shapes

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Form) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())


def _leaves(tree: Any) -> list[Any]:
    """In order of name. NumPyro's own order differs between processes, which would spoil pickles and compile caches."""
    leaves = []
    for node in jax.tree.leaves(tree, is_leaf=is_numpyro):
        if is_numpyro(node):
            leaves += _leaves(
                dict(zip(node.gather_pytree_data_fields(), node.tree_flatten()[0], strict=True))
            )
        else:
            leaves.append(node)
    return leaves


class Proper:
    """A NumPyro distribution, split into its form, which is compiled, and its numbers, which are not."""

    def __init__(self, distribution: Any) -> None:
        if distribution.shape() != () or distribution.support.is_discrete:
            raise ValueError(
                f"A parameter's prior must be a continuous distribution of one number, got "
                f"{_describe(distribution)}. For a joint prior, pass a function that gives the log density."
            )
        self._distribution, self._text = distribution, _describe(distribution)
        self.form = _Form(distribution)
        self.numbers = tuple(float(number) for leaf in _leaves(distribution) for number in np.ravel(leaf))
        self.support = _support(distribution)

    def __repr__(self) -> str:
        return self._text

    def is_proper(self, domain: Domain) -> bool:
        return True

    def log_mass(self, domain: Domain) -> float:
        """Of the part that lies in the domain. NaN if it takes a cdf that NumPyro does not have."""
        try:
            below = self._distribution.cdf(domain.lower) if domain.lower > self.support[0] else 0.0
            within = self._distribution.cdf(domain.upper) if domain.upper < self.support[1] else 1.0
        except NotImplementedError:
            return math.nan
        return math.log(within - below) if within > below else math.nan


Marginal = Improper | Proper


def log_density(form: Any, domain: Domain, value: Array, take: Callable[[], Array]) -> Array:
    """The log density of a marginal of this form. Each call of `take` gives the next of its numbers."""
    if isinstance(form, bool):
        gaps = [value - domain.lower if domain.lower else value, domain.upper - value]
        finite_ends = {"identity": 0, "log": 1, "logit": 2}[domain.link_name]
        return -sum((jnp.log(gap) for gap in gaps[: finite_ends * form]), jnp.zeros(()))
    distribution = form.filled(take)
    return jnp.where(distribution.support(value), distribution.log_prob(value), -jnp.inf)


def as_marginal(prior: Any) -> Marginal:
    if isinstance(prior, str):
        improper = {"flat": lambda: Improper("flat", False), "improper": lambda: Improper("improper", True)}
        return build("prior", prior, {name: _maker(name) for name in _NAMED} | improper)
    if not is_numpyro(prior):
        raise TypeError(
            "A parameter's prior must be a NumPyro distribution, such as Gamma(4, 2), or text such as "
            f'"gamma(4, 2)", got {prior!r}.'
        )
    if type(prior).__name__ == "ImproperUniform":
        return Improper(f"flat on {Domain(*_support(prior))}", False, _support(prior))
    if type(prior).__name__ == "Gamma" and not np.any(prior.concentration) and not np.any(prior.rate):
        return as_marginal("gamma(0, 0)")
    return Proper(prior)


def is_numpyro(prior: Any) -> bool:
    from numpyro import distributions

    return isinstance(prior, distributions.Distribution)


def _maker(name: str) -> Callable[..., Marginal]:
    class_name, *arguments = _NAMED[name]
    signature = Signature([Parameter(argument, Parameter.POSITIONAL_OR_KEYWORD) for argument in arguments])

    def make(*positional: Any, **named: Any) -> Marginal:
        from numpyro import distributions

        values = signature.bind(*positional, **named).args
        if name == "gamma" and values == (0, 0):
            return Improper("gamma(0, 0)", True, (0.0, math.inf))
        try:
            return Proper(getattr(distributions, class_name)(*map(float, values), validate_args=True))
        except ValueError as error:
            raise ValueError(
                f"The prior {name}({', '.join(arguments)}) cannot take {values}: {error}"
            ) from None

    make.__signature__ = signature  # type: ignore[attr-defined]
    return make


def _support(distribution: Any) -> tuple[float, float]:
    support = distribution.support
    return float(getattr(support, "lower_bound", -math.inf)), float(getattr(support, "upper_bound", math.inf))


def _describe(part: Any) -> str:
    """The same text in every process, with every number in full."""
    if isinstance(part, list | tuple):
        return f"[{', '.join(map(_describe, part))}]"
    if isinstance(part, int | float | np.generic | np.ndarray | jax.Array):
        return repr(np.asarray(part, float).tolist())
    if isinstance(part, Distribution):
        return part.family.name + _describe(values_of(part))
    fields = getattr(part, "__dict__", {})
    names = part.gather_pytree_data_fields() if is_numpyro(part) else fields
    shown = [name for name in sorted(names) if name[0] != "_" and fields.get(name) is not None]
    return f"{type(part).__name__}({', '.join(f'{name}={_describe(fields[name])}' for name in shown)})"
