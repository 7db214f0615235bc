"""Turns on JAX's float64 mode, and refuses to compute where JAX would be wrong or would hang."""

import os
import sys

_THREADS = "/proc/self/task"


def enable_float64() -> None:
    """Respect an explicit JAX_ENABLE_X64, and do not import JAX merely to configure it."""
    choice = os.environ.setdefault("JAX_ENABLE_X64", "1")
    if "jax" in sys.modules and choice.lower() not in ("0", "false", "f", "no", "n", "off"):
        sys.modules["jax"].config.update("jax_enable_x64", True)


def _jax_has_started() -> bool:
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bridge is not None and getattr(bridge, "backends_are_initialized", lambda: True)()


def _note_fork() -> None:
    global _lost_its_threads
    _lost_its_threads = _jax_has_started()


# A fork copies JAX's runtime without the threads that do its work. If it came before this import, their lack shows.
_lost_its_threads = _jax_has_started() and os.path.isdir(_THREADS) and len(os.listdir(_THREADS)) == 1
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def require_float64() -> None:
    """Raise unless this thread can compute in float64."""
    import jax

    if _lost_its_threads:
        raise RuntimeError(
            "This process was forked from one that had already used JAX, and JAX would hang in it. Start workers "
            "with multiprocessing.get_context('spawn'), or use fit_many or simulate, which use every core."
        )
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError(
            "jaxsurv needs float64, but JAX is in float32 mode. Unset JAX_ENABLE_X64, "
            "or call jax.config.update('jax_enable_x64', True)."
        )
