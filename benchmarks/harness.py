"""What the benchmarks share. Each is a module with `run(quick: bool) -> Iterator[Row]`."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent


class MissingPeer(Exception):
    """A peer is not installed. The runner names it and carries on."""


@dataclass(frozen=True)
class Row:
    job: str
    ours: str
    peer: str = ""
    ratio: float | None = None  # How many times better jaxsurv is.
    notes: str = ""  # How the answers compare, and the compile time.


def cores() -> list[int]:
    return sorted(os.sched_getaffinity(0))


def run_command(command: Sequence[Any], core_count: int | None = None) -> tuple[str, float]:
    """Run a command on the first few cores. Returns its output and the wall seconds."""
    chosen = ",".join(map(str, cores()[:core_count]))
    # A compile cache would hide the cost of compiling.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_COMPILATION_CACHE")}
    pinned = ["taskset", "-c", chosen, *map(str, command)]
    return timed(lambda: subprocess.check_output(pinned, text=True, cwd=HERE.parent, env=environment))


def run_process(command: Sequence[Any], core_count: int | None = None) -> tuple[Any, float]:
    """The same, for a command whose last line of output is JSON."""
    output, seconds = run_command(command, core_count)
    return json.loads(output.splitlines()[-1]), seconds


def in_new_process(
    function: Callable[..., Any], *arguments: Any, core_count: int | None = None
) -> tuple[Any, float]:
    """Call a module-level function in a fresh Python. Its arguments and result travel as JSON."""
    code = (
        f"import json, sys; from {function.__module__} import {function.__name__} as f; "
        "print(json.dumps(f(*json.loads(sys.argv[1]))))"
    )
    return run_process([sys.executable, "-c", code, json.dumps(arguments)], core_count)


def require_r(*packages: str) -> None:
    check = "; ".join(f"loadNamespace('{package}')" for package in ("jsonlite", *packages))
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", check], capture_output=True).returncode
    ):
        raise MissingPeer(f"R with {', '.join(('jsonlite', *packages))}")


def run_r(script: str, *arguments: Any, core_count: int | None = 1) -> tuple[Any, float]:
    """Run a script from peers/, which prints its result as JSON."""
    return run_process(["Rscript", HERE / "peers" / script, *arguments], core_count)


def peak_megabytes() -> float:
    """This process's peak memory. getrusage would count the parent's too."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def timed(function: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> tuple[Any, float]:
    start = clock()
    return function(), clock() - start
