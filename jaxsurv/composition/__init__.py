"""The generators' mathematics, on `Family` values. The built-in families are made with these.

`jaxsurv.generators` is their public form, which also takes names, and so lies above `families`.
"""

from jaxsurv.composition._alpha_power import alpha_power
from jaxsurv.composition._beta import beta
from jaxsurv.composition._competing import competing
from jaxsurv.composition._cure import cure
from jaxsurv.composition._inverse import inverse
from jaxsurv.composition._marshall_olkin import jayakumar_thomas, marshall_olkin, marshall_olkin2
from jaxsurv.composition._mixture import mixture
from jaxsurv.composition._odd_loglogistic import odd_loglogistic
from jaxsurv.composition._power_series import power_series
from jaxsurv.composition._powers import exponentiated, extended_weibull, kumaraswamy
from jaxsurv.composition._threshold import threshold
from jaxsurv.composition._transmuted import transmuted

__all__ = [
    "alpha_power",
    "beta",
    "competing",
    "cure",
    "exponentiated",
    "extended_weibull",
    "inverse",
    "jayakumar_thomas",
    "kumaraswamy",
    "marshall_olkin",
    "marshall_olkin2",
    "mixture",
    "odd_loglogistic",
    "power_series",
    "threshold",
    "transmuted",
]
