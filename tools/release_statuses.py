"""Fits 20,000 varied samples under a release and under the working tree, and counts the statuses that differ."""

import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
# Each job is large enough to be searched on the device.
COUNTS = {
    "dagum_poisson": 3000,
    "exponentiated(weibull)": 2000,
    "cure(weibull)": 2000,
    "burr12": 2000,
    "nadarajah_haghighi": 4000,
    "quasi_lindley": 3500,
    "gompertz": 3500,
}


def fits() -> dict[str, list[tuple[str, float]]]:
    """Weibull, lognormal and gamma times of any spread, unit and size from 5 to 400. Half are censored."""
    import jaxsurv as js

    random, results = np.random.default_rng(0), {}

    def sample() -> js.Sample:
        n, power = round(5 * 80 ** random.random()), np.exp(random.normal(0, 0.6))
        life = [random.exponential(size=n), random.lognormal(size=n), random.gamma(3, size=n)][
            random.integers(3)
        ] ** power
        stop = np.quantile(life, 0.9) * random.uniform(0, 3, n) if random.random() < 0.5 else np.inf
        return js.Sample(np.minimum(life, stop) * 10 ** random.uniform(-3, 5), life <= stop)

    for family, count in COUNTS.items():
        found = js.fit_many(family, [sample() for _ in range(count)])
        results[family] = list(zip(found.status.tolist(), found.loglik.tolist(), strict=True))
    return results


def fits_under(tree: Path | str) -> dict[str, list[tuple[str, float]]]:
    command = [sys.executable, __file__, "--fit"]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(tree)}))


def main(release: str = "b771289") -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", release, "jaxsurv"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        old, new = fits_under(folder), fits_under(ROOT)
    changes: Counter[str] = Counter()
    for family in COUNTS:
        for (before, height), (after, new_height) in zip(old[family], new[family], strict=True):
            level = (
                "higher"
                if new_height > height + 1e-4
                else "lower"
                if new_height < height - 1e-4
                else "as high"
            )
            if before != after or (level != "as high" and after in ("converged", "boundary")):
                changes[f"{family}: {before} -> {after}, likelihood {level}"] += 1
    for change, count in sorted(changes.items()):
        print(f"{count:5d} {change}")
    print(f"{changes.total()} of {sum(COUNTS.values())} fits differ from {release}.")


if __name__ == "__main__":
    if sys.argv[1:] == ["--fit"]:
        print(json.dumps(fits()))
    else:
        main(*sys.argv[1:])
