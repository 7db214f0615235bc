"""The compiled parts of an expectation: quadrature nodes, and sums over them of the score's moments.

Each item is one row of `Outcomes` at one point in working coordinates. Nodes are never differentiated.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsurv.distributions.family import Family, log_probs, own_log_quantile, rough_formulas
from jaxsurv.distributions.functions import log_quantile
from jaxsurv.distributions.information import NEGLIGIBLE, scores, window_quantiles
from jaxsurv.models.information.outcomes import RULE, ranked
from jaxsurv.models.row_functions import from_working
from jaxsurv.models.terms import Kind, exact, interval_censored
from jaxsurv.numerics.blocks import BlockProgram
from jaxsurv.numerics.derivatives import pruned
from jaxsurv.numerics.logarithm import with_vector_logs
from jaxsurv.numerics.quadratic import hessian_rows, packed_size
from jaxsurv.numerics.roots import increasing_root
from jaxsurv.numerics.special import log_neg_log
from jaxsurv.numerics.taylor import second_order
from jaxsurv.numerics.types import Array, Numeric

_BLOCK = 32


@lru_cache(maxsize=1024)
def node_program(family: Family, kind: Kind, windowed: bool) -> BlockProgram:
    """Log times, shaped (1, nodes, items), from a point and whatever else places the nodes.

    A ranked row gives its rule. A windowed one gives its ends, and also gets its log probability.
    """
    size, closed = len(family.parameters), own_log_quantile(family) is not None
    family = family if closed else _with_solved_quantile(family)

    def node(*arguments: Array) -> Sequence[Array]:
        values, rest = from_working(family.domains.values(), arguments[:size]), arguments[size:]
        return window_quantiles(family, values, *rest) if windowed else [log_quantile(family, values, *rest)]

    def item(point: Array, *where: Array) -> Array:
        ends, nodes = where[0] if windowed else (), where[0] if kind is ranked else RULE
        log_x, *log_mass = jax.vmap(partial(with_vector_logs, node, *point, *ends))(nodes[0], nodes[1])
        # At an infinite node a formula may give finite nonsense, which could not be told from a real value.
        return jnp.stack([jnp.where(jnp.isinf(log_x), jnp.nan, log_x), *log_mass])

    # A block waits for its slowest root, so it is kept small.
    block = 32 if closed else 8
    return BlockProgram(jax.vmap(item, out_axes=-1), block, 1024 // block)


def _with_solved_quantile(family: Family) -> Family:
    """Solves for the log cumulative hazard, which is nearly straight in log time in both tails."""

    def value_and_slope(log_x: Array, *values: Array) -> list[Array]:
        probs = log_probs(family, log_x, *values)
        log_cumhazard = log_neg_log(probs.sf, probs.cdf)
        return [log_cumhazard, jnp.exp(probs.log_hazard + log_x - log_cumhazard)]

    @jax.custom_jvp
    def log_cumhazard(*arguments: Array) -> Array:
        return value_and_slope(*arguments)[0]

    @log_cumhazard.defjvp
    def in_log_time(arguments: Sequence[Array], tangents: Sequence[Array]) -> tuple[Array, Array]:
        value, slope = with_vector_logs(value_and_slope, *arguments)
        return value, slope * tangents[0]

    def solved(log_p: Array, log_q: Array, *values: Array) -> Array:
        target = log_neg_log(log_q, log_p)
        return increasing_root(lambda log_x: log_cumhazard(log_x, *values) - target, ())

    return Family(family.name, family.domains, rough_formulas(family), solved)


class Law(NamedTuple):
    """The log probability of one kind of outcome. Its methods take scalars: p coordinates, then the columns.

    The columns are a log measure, the kind's times and the window's times. The measure is a node's
    probability at the current point, and 1 for a censored outcome.
    """

    family: Family
    kind: Kind
    window: Kind | None

    def log_probability(self, *arguments: Array) -> Array:
        size = len(self.family.parameters)
        times = arguments[size + 1 :][: self._own_times]
        return self.kind(self.family, self._values(arguments[:size]), *times) - self._log_window(*arguments)

    def _values(self, working: Sequence[Array]) -> list[Array]:
        return from_working(self.family.domains.values(), working)

    @property
    def _own_times(self) -> int:
        return 2 if self.kind is interval_censored else 1

    def _log_window(self, *arguments: Array) -> Numeric:
        size = len(self.family.parameters)
        times = arguments[size + 1 + self._own_times :]
        return self.window(self.family, self._values(arguments[:size]), *times) if self.window else 0.0

    def _log_weight(self, log_probability: Array, *arguments: Array) -> Array:
        """An exact node stays where it is, and its weight follows the density. A ranked node does the reverse."""
        log_measure = arguments[len(self.family.parameters)]
        if self.kind is ranked:
            return log_measure
        if self.kind is exact:
            log_probability -= jax.lax.stop_gradient(log_probability + self._log_window(*arguments))
        return log_measure + log_probability

    def probability_and_weight(self, *arguments: Array) -> list[Array]:
        value = self.log_probability(*arguments)
        return [value, self._log_weight(value, *arguments)]

    def weighted_scores(self, *arguments: Array) -> list[Array]:
        """Each score times the root of the weight, and then the log weight."""
        size = len(self.family.parameters)
        working, (log_measure, *times) = arguments[:size], arguments[size:]
        if self.kind is ranked:
            times = [self._moved_node(self._values(working), *times)]
        function = pruned(self.log_probability, *arguments)
        value, slopes = scores(lambda *working: function(*working, log_measure, *times), working)
        log_weight = self._log_weight(value, *arguments)
        root = jnp.exp(log_weight / 2)
        return [*(root * slope for slope in slopes), log_weight]

    def _moved_node(self, values: Sequence[Array], log_x: Array) -> Array:
        """A chord step from a quantile leaves it in place, and makes one more order of its derivatives right."""
        probs = rough_formulas(self.family)(log_x, *values)
        log_odds = probs.cdf - probs.sf
        target, slope = jax.lax.stop_gradient((log_odds, jnp.exp(probs.pdf + log_x - probs.cdf - probs.sf)))
        log_x -= (log_odds - target) / slope
        probs = rough_formulas(self.family)(log_x, *values)
        return log_x - (probs.cdf - probs.sf - target) / slope

    def derivatives(
        self, function: Callable[..., Array | list[Array]], points: Array, columns: Sequence[Array]
    ) -> Array:
        """Packed derivatives at every node, shaped (items, derivatives, nodes)."""
        return jnp.stack(
            jax.vmap(jax.vmap(partial(second_order, function), (None, 0)))(list(points.T), columns), 1
        )

    def without_overflow(self, derivatives: Array, log_weight: Array) -> Array:
        """Zero in place of what is not finite at an outcome that does not matter."""
        matters = RULE.log_weight > NEGLIGIBLE if self.kind is exact else log_weight[:, None] > NEGLIGIBLE
        return jnp.where(matters | jnp.isfinite(derivatives), derivatives, 0.0)


@lru_cache(maxsize=1024)
def information_program(law: Law) -> BlockProgram:
    """(point, *columns) -> the packed `Quadratic` of each entry of the information, shaped (packed, p, p, items)."""
    size = len(law.family.parameters)
    packed = packed_size(size)
    later, earlier = np.tril_indices(size)

    def block(points: Array, *columns: Array) -> Array:
        derivatives = law.derivatives(law.weighted_scores, points, columns)
        roots = law.without_overflow(derivatives[:, : size * packed], derivatives[:, size * packed])
        roots = roots.reshape(len(points), size, packed, -1)
        # The information is r r', summed over the nodes. The product rule gives one half, to be transposed.
        products = jnp.einsum("majn,mbkn->jkabm", roots, roots[:, :, : 1 + size])
        half = products[:, 0].at[0].multiply(0.5).at[1 + size :].add(products[1 + later, 1 + earlier])
        return half + half.swapaxes(1, 2)

    return BlockProgram(block, _BLOCK)


@lru_cache(maxsize=1024)
def moment_program(law: Law) -> BlockProgram:
    """(point, *columns) -> E[s_a s_b], E[s_a s_b s_c] and E[s_ab s_c], shaped (1 + 2 p, p, p, items).

    Here s is the score and s_ab its slope. The first axis runs over 1, then c, then c again.
    """
    size = len(law.family.parameters)

    def block(points: Array, *columns: Array) -> Array:
        derivatives = law.derivatives(law.probability_and_weight, points, columns)
        derivatives, log_weight = derivatives[:, : packed_size(size)], derivatives[:, packed_size(size)]
        weight = law.without_overflow(jnp.exp(log_weight)[:, None], log_weight)
        derivatives = jnp.where(weight == 0, 0.0, law.without_overflow(derivatives, log_weight))
        score, slope = derivatives[:, 1 : 1 + size], derivatives[:, hessian_rows(size)]
        weights = jnp.concatenate([weight, weight * score], axis=1)
        plain = jnp.einsum("mcn,mabn->cabm", weights, score[:, :, None] * score[:, None])
        return jnp.concatenate([plain, jnp.einsum("mcn,mabn->cabm", weights[:, 1:], slope)])

    return BlockProgram(block, _BLOCK)
