"""Published lifetime distributions, each with its cdf and density in the form that papers print.

Nothing is rearranged for accuracy. One text serves JAX, NumPy and mpmath, which share no arithmetic.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
from jax.scipy import special as jax_special
from scipy import special

Function = Callable[..., Any]


def _in_any(for_jax: Function, for_numpy: Function, for_mpmath: Function) -> Function:
    def function(*arguments: Any) -> Any:
        if any(isinstance(argument, jax.Array) for argument in arguments):
            return for_jax(*arguments)
        if any(isinstance(argument, mpmath.mpf) for argument in arguments):
            return for_mpmath(*arguments)
        # SciPy has no long doubles.
        is_scipy = for_numpy not in (np.exp, np.log)
        return for_numpy(*(np.asarray(argument, float) if is_scipy else argument for argument in arguments))

    return function


exp = _in_any(jnp.exp, np.exp, mpmath.exp)
log = _in_any(jnp.log, np.log, mpmath.log)
erf = _in_any(jax_special.erf, special.erf, mpmath.erf)
Phi = _in_any(jax_special.ndtr, special.ndtr, mpmath.ncdf)
gamma = _in_any(jax_special.gamma, special.gamma, mpmath.gamma)
gammainc = _in_any(
    jax_special.gammainc, special.gammainc, lambda a, x: mpmath.gammainc(a, 0, x, regularized=True)
)
betainc = _in_any(
    jax_special.betainc, special.betainc, lambda a, b, x: mpmath.betainc(a, b, 0, x, regularized=True)
)


def phi(z: Any) -> Any:
    return exp(-(z**2) / 2) / (2 * np.pi) ** 0.5


class Published(NamedTuple):
    """Every parameter is positive."""

    cdf: Function
    pdf: Function

    @property
    def parameters(self) -> list[str]:
        return list(inspect.signature(self.cdf).parameters)[1:]


# fmt: off
PUBLISHED = {
    "generalised exponential": Published(
        lambda x, a, lam: (1 - exp(-lam*x))**a,
        lambda x, a, lam: a*lam*exp(-lam*x) * (1 - exp(-lam*x))**(a - 1)),
    "Burr X": Published(
        lambda x, a, lam: (1 - exp(-(lam*x)**2))**a,
        lambda x, a, lam: 2*a*lam**2*x*exp(-(lam*x)**2) * (1 - exp(-(lam*x)**2))**(a - 1)),
    "Chen": Published(
        lambda x, b, lam: 1 - exp(lam*(1 - exp(x**b))),
        lambda x, b, lam: lam*b*x**(b - 1)*exp(x**b) * exp(lam*(1 - exp(x**b)))),
    "exponential power": Published(
        lambda x, a, lam: 1 - exp(1 - exp((lam*x)**a)),
        lambda x, a, lam: a*lam**a*x**(a - 1)*exp((lam*x)**a) * exp(1 - exp((lam*x)**a))),
    "Nadarajah-Haghighi": Published(
        lambda x, a, lam: 1 - exp(1 - (1 + lam*x)**a),
        lambda x, a, lam: a*lam*(1 + lam*x)**(a - 1) * exp(1 - (1 + lam*x)**a)),
    "flexible Weibull": Published(
        lambda x, a, b: 1 - exp(-exp(a*x - b/x)),
        lambda x, a, b: (a + b/x**2) * exp(a*x - b/x) * exp(-exp(a*x - b/x))),
    "Gompertz": Published(
        lambda x, a, th: 1 - exp(th/a*(1 - exp(a*x))),
        lambda x, a, th: th*exp(a*x) * exp(th/a*(1 - exp(a*x)))),
    "logistic-exponential": Published(
        lambda x, a, lam: 1 - 1/(1 + (exp(lam*x) - 1)**a),
        lambda x, a, lam: a*lam*exp(lam*x)*(exp(lam*x) - 1)**(a - 1) / (1 + (exp(lam*x) - 1)**a)**2),
    "Marshall-Olkin exponential": Published(
        lambda x, a, lam: (1 - exp(-lam*x)) / (1 - (1 - a)*exp(-lam*x)),
        lambda x, a, lam: a*lam*exp(-lam*x) / (1 - (1 - a)*exp(-lam*x))**2),
    "exponential-Poisson": Published(
        lambda x, b, lam: (exp(lam*exp(-b*x)) - exp(lam)) / (1 - exp(lam)),
        lambda x, b, lam: lam*b/(1 - exp(-lam)) * exp(-lam - b*x + lam*exp(-b*x))),
    "inverted exponentiated exponential": Published(
        lambda x, a, lam: 1 - (1 - exp(-lam/x))**a,
        lambda x, a, lam: a*lam/x**2*exp(-lam/x) * (1 - exp(-lam/x))**(a - 1)),
    "power Lindley": Published(
        lambda x, a, b: 1 - (1 + b/(b + 1)*x**a) * exp(-b*x**a),
        lambda x, a, b: a*b**2/(b + 1) * (1 + x**a)*x**(a - 1)*exp(-b*x**a)),
    "generalised Lindley": Published(
        lambda x, a, lam: (1 - (1 + lam + lam*x)/(1 + lam)*exp(-lam*x))**a,
        lambda x, a, lam: a*lam**2/(1 + lam)*(1 + x)*exp(-lam*x)
            * (1 - (1 + lam + lam*x)/(1 + lam)*exp(-lam*x))**(a - 1)),
    "inverse Lomax": Published(
        lambda x, a, b: x**a / (x + b)**a,
        lambda x, a, b: a*b*x**(a - 1) / (x + b)**(a + 1)),
    "Birnbaum-Saunders": Published(
        lambda x, a, b: Phi(((x/b)**0.5 - (b/x)**0.5)/a),
        lambda x, a, b: ((x/b)**0.5 + (b/x)**0.5)/(2*a*x) * phi(((x/b)**0.5 - (b/x)**0.5)/a)),
    "inverse Gaussian": Published(
        lambda x, m, lam: Phi((lam/x)**0.5*(x/m - 1)) + exp(2*lam/m)*Phi(-(lam/x)**0.5*(x/m + 1)),
        lambda x, m, lam: (lam/(2*np.pi*x**3))**0.5 * exp(-lam*(x - m)**2/(2*m**2*x))),
    "generalised half-normal": Published(
        lambda x, a, th: erf((x/th)**a/2**0.5),
        lambda x, a, th: (2/np.pi)**0.5*(a/x)*(x/th)**a * exp(-(x/th)**(2*a)/2)),
    "Nakagami": Published(
        lambda x, m, w: gammainc(m, m*x**2/w),
        lambda x, m, w: 2*m**m/(gamma(m)*w**m) * x**(2*m - 1)*exp(-m*x**2/w)),
    "exponentiated Weibull": Published(
        lambda x, a, k, s: (1 - exp(-(x/s)**k))**a,
        lambda x, a, k, s: a*k/s*(x/s)**(k - 1)*exp(-(x/s)**k) * (1 - exp(-(x/s)**k))**(a - 1)),
    "odd Weibull": Published(
        lambda x, a, b, th: 1 - (1 + (exp((x/th)**a) - 1)**b)**-1,
        lambda x, a, b, th: a*b/x*(x/th)**a*exp((x/th)**a) * (exp((x/th)**a) - 1)**(b - 1)
            * (1 + (exp((x/th)**a) - 1)**b)**-2),
    "Weibull extension": Published(
        lambda x, a, b, lam: 1 - exp(lam*a*(1 - exp((x/a)**b))),
        lambda x, a, b, lam: lam*b*(x/a)**(b - 1) * exp((x/a)**b + lam*a*(1 - exp((x/a)**b)))),
    "modified Weibull": Published(
        lambda x, a, b, lam: 1 - exp(-a*x**b*exp(lam*x)),
        lambda x, a, b, lam: a*(b + lam*x)*x**(b - 1)*exp(lam*x) * exp(-a*x**b*exp(lam*x))),
    "Marshall-Olkin Weibull": Published(
        lambda x, a, k, lam: 1 - a*exp(-(lam*x)**k) / (1 - (1 - a)*exp(-(lam*x)**k)),
        lambda x, a, k, lam: a*k*lam*(lam*x)**(k - 1)*exp(-(lam*x)**k) / (1 - (1 - a)*exp(-(lam*x)**k))**2),
    "power Lomax": Published(
        lambda x, a, b, lam: 1 - lam**a*(x**b + lam)**-a,
        lambda x, a, b, lam: a*b*lam**a*x**(b - 1) * (lam + x**b)**(-a - 1)),
    "Dagum": Published(
        lambda x, a, b, p: (1 + (x/b)**-a)**-p,
        lambda x, a, b, p: a*p*x**(a*p - 1) / (b**(a*p) * (1 + (x/b)**a)**(p + 1))),
    "exponentiated Frechet": Published(
        lambda x, a, k, s: 1 - (1 - exp(-(s/x)**k))**a,
        lambda x, a, k, s: a*k*s**k*x**-(1 + k)*exp(-(s/x)**k) * (1 - exp(-(s/x)**k))**(a - 1)),
    "power lognormal": Published(
        lambda x, p, m, s: 1 - (0.5*(1 - erf(log(x/m)/(s*2**0.5))))**p,
        lambda x, p, m, s: p/(x*s)*phi(log(x/m)/s) * Phi(-log(x/m)/s)**(p - 1)),
    "Stacy": Published(
        lambda x, a, k, p: gammainc(k, (x/a)**p),
        lambda x, a, k, p: p/(a**(k*p)*gamma(k)) * x**(k*p - 1)*exp(-(x/a)**p)),
    "beta exponential": Published(
        lambda x, a, b, lam: betainc(a, b, 1 - exp(-lam*x)),
        lambda x, a, b, lam: lam*gamma(a + b)/(gamma(a)*gamma(b)) * exp(-b*lam*x)*(1 - exp(-lam*x))**(a - 1)),
    "Kumaraswamy-Weibull": Published(
        lambda x, a, b, c, lam: 1 - (1 - (1 - exp(-(lam*x)**c))**a)**b,
        lambda x, a, b, c, lam: a*b*c*lam**c*x**(c - 1)*exp(-(lam*x)**c) * (1 - exp(-(lam*x)**c))**(a - 1)
            * (1 - (1 - exp(-(lam*x)**c))**a)**(b - 1)),
}
# fmt: on


def _log_complement(log_p: Any) -> Any:
    return mpmath.log(-mpmath.expm1(log_p)) if log_p > -1 else mpmath.log1p(-mpmath.exp(log_p))


def _kumaraswamy_weibull(x: Any, a: Any, b: Any, c: Any, lam: Any) -> tuple[Any, Any]:
    power = (lam * x) ** c
    log_g = _log_complement(-power)
    log_rest = _log_complement(a * log_g)
    log_pdf = mpmath.log(a * b * c * power / x) - power + (a - 1) * log_g + (b - 1) * log_rest
    return mpmath.exp(log_pdf), mpmath.exp(b * log_rest)


def _odd_weibull(x: Any, a: Any, b: Any, th: Any) -> tuple[Any, Any]:
    power = (x / th) ** a
    odds = mpmath.expm1(power) ** b
    return a * b * power / x * odds / -mpmath.expm1(-power) / (1 + odds) ** 2, 1 / (1 + odds)


def _exponentiated_frechet(x: Any, a: Any, k: Any, s: Any) -> tuple[Any, Any]:
    power = (s / x) ** k
    survival = mpmath.exp(a * _log_complement(-power))
    return a * k * power / x * survival / mpmath.expm1(power), survival


# The density and survival function for mpmath, where at a limit the printed form would need a billion digits.
REARRANGED: dict[str, Function] = {
    "exponentiated Weibull": lambda x, a, k, s: _kumaraswamy_weibull(x, a, 1, k, 1 / s),
    "Kumaraswamy-Weibull": _kumaraswamy_weibull,
    "odd Weibull": _odd_weibull,
    "exponentiated Frechet": _exponentiated_frechet,
}
