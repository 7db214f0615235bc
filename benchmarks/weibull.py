"""One right-censored Weibull fit with default starts, against the Python libraries and R's survreg."""

import importlib.util
import tempfile
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import MissingPeer, Row, in_new_process, peak_megabytes, require_r, run_r, timed

PEERS = ("lifelines", "surpyval", "scipy")


def draw(n: int) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    life, stop = 10 * random.weibull(1.5, n), random.uniform(0, 25, n)
    return np.minimum(life, stop), life <= stop


def fitted_shape(library: str, time: np.ndarray, event: np.ndarray) -> float:
    module = importlib.import_module("scipy.stats" if library == "scipy" else library)
    match library:
        case "jaxsurv":
            return module.fit("weibull", module.Sample(time, event)).params["shape"]
        case "lifelines":
            return module.WeibullFitter().fit(time, event).rho_
        case "surpyval":
            return module.Weibull.fit(time, c=1 - event).params[1]
    return module.weibull_min.fit(module.CensoredData.right_censored(time, ~event), floc=0)[0]


def race(libraries: list[str], n: int, repeats: int, earlier_fits: int = 0) -> dict[str, dict[str, float]]:
    """Each library's best time. They take turns, after a small fit to warm up."""
    data, results = draw(n), {library: {"seconds": np.inf} for library in libraries}
    for library in libraries:
        fitted_shape(library, *draw(100))
    for _ in range(earlier_fits):
        fitted_shape("jaxsurv", *data)
    for _ in range(repeats):
        for library, result in results.items():
            shape, seconds = timed(lambda: fitted_shape(library, *data))  # noqa: B023 - called at once.
            result |= {"shape": float(shape), "seconds": min(seconds, result["seconds"])}
            result["megabytes"] = peak_megabytes()
    return results


def first_fit(library: str) -> float:
    return float(fitted_shape(library, *draw(100)))


def survreg(n: int, repeats: int) -> dict[str, float]:
    with tempfile.NamedTemporaryFile() as file:
        np.concatenate(draw(n)).tofile(file.name)
        return run_r("weibull.R", file.name, repeats, core_count=None)[0]


def run(quick: bool) -> Iterator[Row]:
    if missing := [peer for peer in PEERS if importlib.util.find_spec(peer) is None]:
        raise MissingPeer(", ".join(missing))
    require_r("survival")
    large = 10**4 if quick else 10**6
    few = 3 if quick else 30
    for n, repeats, earlier_fits in ((100, few, 0), (100, few, 100), (large, 1 if quick else 3, 0)):
        results, _ = in_new_process(race, ["jaxsurv", *PEERS], n, repeats, earlier_fits)
        ours, best = results.pop("jaxsurv"), min(PEERS, key=lambda peer: results[peer]["seconds"])
        results["survreg"] = survreg(n, repeats)
        times = {name: f"{name} {1e3 * result['seconds']:,.1f} ms" for name, result in results.items()}
        gap = abs(ours["shape"] / results["survreg"]["shape"] - 1)
        notes = (
            f"{', '.join(times[name] for name in times if name != best)}; shape within {gap:.0e} of survreg's"
        )
        ratio = results[best]["seconds"] / ours["seconds"]
        yield Row(
            f"Censored Weibull, n = {n:,}, warm" + f", after a loop of {earlier_fits}" * bool(earlier_fits),
            f"{1e3 * ours['seconds']:,.1f} ms",
            times[best],
            ratio,
            notes,
        )
    huge = in_new_process(race, ["jaxsurv"], 10 * large, 1 if quick else 3)[0]["jaxsurv"]
    notes = f"{huge['seconds'] / ours['seconds']:.1f} times as long; peak {huge['megabytes']:.0f} MB"
    yield Row(f"The same, n = {10 * large:,}", f"{1e3 * huge['seconds']:,.0f} ms", notes=notes)
    cold, peer = (
        min(in_new_process(first_fit, name)[1] for _ in range(2)) for name in ("jaxsurv", "lifelines")
    )
    yield Row(
        "Import and first fit, n = 100",
        f"{cold:.1f} s",
        f"lifelines {peer:.1f} s",
        peer / cold,
        "no compile cache",
    )
