"""Keep stanli 0.24 from crashing on threads other than the one that loaded it.

It computes most operations itself. For the rest, such as `fmax`, it uses Stan's autodiff stack,
which exists only on the loading thread; elsewhere the process dies. The built-in programs avoid
those operations, and a test holds them to it. A user's Stan code may use any, so on other threads
it runs in a helper process.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar

T = TypeVar("T")

# Loaded with the package, and not at the first fit, so that this is usually the main thread. If it
# was loaded before, nothing tells by which.
_LOADING_THREAD = None if "stanli" in sys.modules else threading.current_thread()
import_module("stanli")

_HELPER = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"
# Starting one takes seconds, so they are kept. By their owner, as a forked child must not use them.
_IDLE: dict[int, list[subprocess.Popen[bytes]]] = {}


def where_stan_is_safe(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function that runs a user's Stan code. All that passes must be picklable."""
    if threading.current_thread() is _LOADING_THREAD:
        return function(*arguments)
    request, idle = pickle.dumps((dict(os.environ), function, arguments)), _idle_helpers()
    command = [sys.executable, "-W", "ignore", "-c", _HELPER, *sys.path]
    helper = _living(idle) or subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    assert helper.stdin is not None and helper.stdout is not None
    try:
        helper.stdin.write(request)
        helper.stdin.flush()
        result = pickle.load(helper.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        raise RuntimeError(
            f"The process that runs the StanTrend ended with code {_stop(helper)}. "
            "Look for endless recursion in its code, or write it with simpler functions."
        ) from None
    except BaseException:
        _stop(helper)
        raise
    idle.append(helper)
    if isinstance(result, Exception):
        raise result
    return result


def _idle_helpers() -> list[subprocess.Popen[bytes]]:
    if not _IDLE:
        atexit.register(lambda: list(map(_stop, _IDLE.get(os.getpid(), []))))
    return _IDLE.setdefault(os.getpid(), [])


def _living(idle: list[subprocess.Popen[bytes]]) -> subprocess.Popen[bytes] | None:
    with suppress(IndexError):  # another thread may take the last one
        while (helper := idle.pop()).poll() is not None:
            _stop(helper)
        return helper
    return None


def _stop(helper: subprocess.Popen[bytes]) -> int:
    with suppress(OSError), helper:
        helper.kill()
    return helper.wait()


def _serve() -> None:
    # The user's Stan code may print, which must not mix with the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        while True:
            environment, function, arguments = pickle.load(sys.stdin.buffer)
            os.environ.clear()
            os.environ.update(environment)
            try:
                result = function(*arguments)
            except Exception as error:
                result = error
            pickle.dump(result, answers)
            answers.flush()
