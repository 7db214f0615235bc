"""Burr's types III and XII and their relatives: all are the Dagum, or its inverse, with a parameter held."""

from jaxsurv.composition import inverse
from jaxsurv.distributions.domains import positive
from jaxsurv.distributions.family import named, reparametrised
from jaxsurv.families._dagum import dagum, dagum_poisson

burr3 = named(dagum.fix(lam=1), "burr3")
burr3_poisson = named(dagum_poisson.fix(lam=1), "burr3_poisson")
fisk = named(dagum.fix(beta=1), "fisk")
fisk_poisson = named(dagum_poisson.fix(beta=1), "fisk_poisson")
burr12 = reparametrised("burr12", {"c": positive, "k": positive}, inverse(dagum), lambda c, k: (1.0, c, k))
lomax = reparametrised(
    "lomax",
    {"shape": positive, "scale": positive},
    inverse(dagum),
    lambda shape, scale: (1 / scale, 1.0, shape),
)
