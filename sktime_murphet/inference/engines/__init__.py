"""The two ways to run a Stan program, behind the `Engine` protocol."""

from sktime_murphet.inference.engines.base import Engine


def engine_named(backend: str) -> Engine:
    if backend == "cmdstan":
        from sktime_murphet.inference.engines.cmdstan import CmdStanEngine

        return CmdStanEngine()
    from sktime_murphet.inference.engines.embedded import EmbeddedEngine

    return EmbeddedEngine()
