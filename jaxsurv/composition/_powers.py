"""Generators that raise a tail to a power. G and S are the baseline's cdf and survival function."""

from jaxsurv.composition._maps import power, survival_power
from jaxsurv.composition._transform import Transform, transformed
from jaxsurv.distributions.domains import positive
from jaxsurv.distributions.family import Family

_EXPONENTIATED = Transform(
    "exponentiated", (("power", positive),), power, lambda probs, exponent: power(probs, 1 / exponent)
)
_EXTENDED_WEIBULL = _EXPONENTIATED._replace(
    name="extended_weibull", parameters=(("alpha", positive),), on_survival=True
)
_KUMARASWAMY = Transform(
    "kumaraswamy",
    (("a", positive), ("b", positive)),
    lambda base, a, b: survival_power(power(base, a), b),
    lambda probs, a, b: power(survival_power(probs, 1 / b), 1 / a),
)


def exponentiated(baseline: Family) -> Family:
    """Cdf G^power."""
    return transformed(baseline, _EXPONENTIATED)


def kumaraswamy(baseline: Family) -> Family:
    """Survival function (1 - G^a)^b."""
    return transformed(baseline, _KUMARASWAMY)


def extended_weibull(baseline: Family) -> Family:
    """Survival function S^alpha."""
    return transformed(baseline, _EXTENDED_WEIBULL)
