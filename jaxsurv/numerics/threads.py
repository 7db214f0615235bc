"""Runs independent pieces of work side by side. XLA makes poor use of a second core on small arrays."""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

import jax

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = threading.local()


@contextmanager
def serially() -> Iterator[None]:
    """Inside this, `thread_map` stays in the calling thread: for workers that already share out the cores."""
    before, _thread.serial = getattr(_thread, "serial", False), True
    try:
        yield
    finally:
        _thread.serial = before


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_map(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Results in order. Inside a worker it runs serially, so nested calls do not oversubscribe the cores."""
    if len(items) < 2 or core_count() < 2 or getattr(_thread, "serial", False):
        yield from map(function, items)
        return
    # JAX's float64 mode may be on in the caller's thread alone.
    in_float64 = jax.config.read("jax_enable_x64")

    def as_in_caller(item: Item) -> Result:
        with serially(), jax.enable_x64(in_float64):
            return function(item)

    pool = ThreadPoolExecutor(core_count(), "jaxsurv")
    try:
        yield from pool.map(as_in_caller, items)
    finally:
        pool.shutdown(cancel_futures=True)


if TYPE_CHECKING:
    from functools import cached_property as cached
else:

    class cached(functools.cached_property):
        """Without the lock by which Python 3.11 makes all instances of a class wait for each other."""

        def __get__(self, instance: object, owner: type | None = None) -> object:
            return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))
