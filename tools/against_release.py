"""Runs `release_cases` under a release and under the working tree, and lists the results that differ."""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
# Searches stop within about 1e-6 of a maximum, and profiles within 1e-4 of their cut-off.
RELATIVE_TOLERANCE = 2e-5


def results_of(tree: Path, pattern: str) -> str:
    command = [sys.executable, ROOT / "tools" / "release_cases.py", pattern]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout


def release_results(commit: str, pattern: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "jaxsurv"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        return results_of(Path(folder), pattern)


def differences(old: Any, new: Any, path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for key in old:
            yield from differences(old[key], new[key], f"{path} / {key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}[{index}]")
    elif isinstance(old, float) and isinstance(new, float):
        if not (math.isclose(old, new, rel_tol=RELATIVE_TOLERANCE) or (math.isnan(old) and math.isnan(new))):
            yield f"{path}: {old:.9g} -> {new:.9g}"
    elif old != new:
        yield f"{path}: {str(old)[:300]} -> {str(new)[:300]}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.against_release", description=__doc__)
    parser.add_argument("--release", default="b771289", help="a commit; the first release by default")
    parser.add_argument("--only", default="", metavar="PATTERN", help="the cases whose names match")
    parser.add_argument(
        "--keep", type=Path, metavar="FILE", help="save the release's results here, or reuse them"
    )
    options = parser.parse_args()
    if options.keep and not options.keep.exists():
        options.keep.write_text(release_results(options.release, ""))
    before = options.keep.read_text() if options.keep else release_results(options.release, options.only)
    old, new = (dict(map(json.loads, text.splitlines())) for text in (before, results_of(ROOT, options.only)))
    changed = {name: found for name in new if (found := list(differences(old.get(name), new[name], name)))}
    for found in changed.values():
        print(*found[:4], *([f"    and {len(found) - 4} more"] if len(found) > 4 else []), sep="\n")
    print(f"{len(changed)} of {len(new)} cases differ from {options.release}.")


if __name__ == "__main__":
    main()
