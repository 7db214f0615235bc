"""Generators that raise a tail to a power. G and S are the baseline's cdf and survival function."""

from jaxsurv.composition._maps import power, survival_power
from jaxsurv.composition._transform import Transform
from jaxsurv.distributions.domains import positive

# Cdf G^power.
exponentiated = Transform(
    "exponentiated", (("power", positive),), power, lambda probs, exponent: power(probs, 1 / exponent)
)
# Survival function S^alpha.
extended_weibull = exponentiated._replace(
    name="extended_weibull", parameters=(("alpha", positive),), on_survival=True
)
# Survival function (1 - G^a)^b.
kumaraswamy = Transform(
    "kumaraswamy",
    (("a", positive), ("b", positive)),
    lambda base, a, b: survival_power(power(base, a), b),
    lambda probs, a, b: power(survival_power(probs, 1 / b), 1 / a),
)
