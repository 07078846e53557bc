"""Keep stanli 0.24 from crashing on threads other than the one that loaded it.

It differentiates most operations itself. For the rest, such as `fmax`, it uses Stan's autodiff
stack, which exists only on the loading thread; elsewhere the process dies. The built-in programs
avoid those operations, and a test holds them to it. A user's Stan code may use any, so on other
threads it is fitted in a child process.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

T = TypeVar("T")


# Loaded with the package, and not at the first fit, so that this is usually the main thread.
_LOADING_THREAD = threading.main_thread() if "stanli" in sys.modules else threading.current_thread()
import_module("stanli")

_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"


def has_autodiff_stack() -> bool:
    return threading.current_thread() is _LOADING_THREAD


def in_child_process(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function where every Stan operation is safe. All that passes must be picklable."""
    child = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", _CHILD, *sys.path],
        input=pickle.dumps((function, arguments)),
        stdout=subprocess.PIPE,
    )
    if child.returncode:
        raise RuntimeError(
            f"The process that fits a StanTrend for a thread ended with code {child.returncode}. "
            "Fit on the main thread, or use a process backend such as loky."
        )
    result = pickle.loads(child.stdout)
    if isinstance(result, Exception):
        raise result
    return result


def _serve() -> None:
    function, arguments = pickle.load(sys.stdin.buffer)
    # The user's Stan code may print, which must not mix with the answer.
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    try:
        result = function(*arguments)
    except Exception as error:
        result = error
    with answer:
        pickle.dump(result, answer)
