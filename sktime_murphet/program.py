"""Assemble a Stan program from the pieces in `stan_models/`, and compile it for stanli."""

import re
from functools import cache, lru_cache
from pathlib import Path

# A wheel carries the pieces inside the package; a checkout has them beside it.
_INSTALLED = Path(__file__).parent / "stan_models"
_FOLDER = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parent.parent / "stan_models"


@cache
def read_piece(name: str) -> str:
    return (_FOLDER / f"{name}.stan").read_text(encoding="utf-8")


def assemble(link: str, likelihood: tuple[str, ...], trend: str, trend_prior: str) -> str:
    pieces = ["common", "filter", "trends/changepoints", f"links/{link}"]
    pieces += [f"likelihoods/{name}" for name in likelihood]
    functions = "\n".join([*map(read_piece, pieces), trend])
    frame = read_piece("program").replace("// <trend prior>", trend_prior)
    return frame.replace("// <functions>", functions)


def compile_program(source: str) -> str:
    """`compile_stan` for an assembled program, in the form that is quickest to load."""
    return compile_stan(_without_inlining(source))


@lru_cache(maxsize=64)
def _without_inlining(source: str) -> str:
    # stanli parses the compiled program anew for each series, and inlined functions double its
    # size. The compiler does not inline an overloaded function, so each gets an unused overload.
    names = re.findall(r"^(?:vector|matrix) (?!user_)(\w+)\(", source, flags=re.MULTILINE)
    overloads = "".join(f"void {name}() {{}}" for name in names)
    return source.replace("functions {", f"functions {{{overloads}", 1)


@lru_cache(maxsize=64)
def compile_stan(source: str) -> str:
    import stanli

    return str(stanli.stan_to_mir(source))
