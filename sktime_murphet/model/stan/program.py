"""Assemble a Stan program from the pieces in `stan_models/`, and compile it for stanli."""

import re
from functools import cache, lru_cache
from pathlib import Path

from sktime_murphet.model import constants
from sktime_murphet.model.parameters import BLOCKS

# A wheel carries the pieces inside the package; a checkout has them beside it.
_INSTALLED = Path(__file__).parents[2] / "stan_models"
_FOLDER = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[3] / "stan_models"

_SHARED_NUMBERS = {
    **{name: value for name, value in vars(constants).items() if name.isupper()},
    **{f"{block.upper()}_BLOCK": place for place, block in enumerate(BLOCKS, start=1)},
    "N_BLOCKS": len(BLOCKS),
}


@cache
def read_piece(name: str) -> str:
    """A piece, with the files that it includes and the numbers that it names written in."""
    text = (_FOLDER / f"{name}.stan").read_text(encoding="utf-8")
    text = re.sub(r"\b[A-Z_]{2,}\b", lambda word: str(_SHARED_NUMBERS.get(word[0], word[0])), text)
    return re.sub(r"#include (\S+)\.stan", lambda found: read_piece(found[1]), text)


def assemble(link: str, likelihood: tuple[str, ...], trend: str, trend_prior: str) -> str:
    pieces = [f"links/{link}", *(f"likelihoods/{name}" for name in likelihood)]
    functions = "\n".join([*map(read_piece, pieces), trend])
    frame = read_piece("program").replace("#include <trend prior>", trend_prior)
    return frame.replace("#include <link, likelihood and trend>", functions)


def compile_program(source: str) -> str:
    """`compile_stan` for an assembled program, in the form that is quickest to load."""
    return compile_stan(_streamlined(source))


@lru_cache(maxsize=64)
def _streamlined(source: str) -> str:
    # stanli parses the compiled program anew for each series, so it should be small.
    pattern = r"^((?:vector|real) (?!user_)(\w+)\(.*?^}$)"
    for definition, name in re.findall(pattern, source, re.M | re.S):
        if len(re.findall(rf"\b{name}\(", source)) == 1:
            source = source.replace(definition, "")
    # Inlining doubles its size. An overloaded function is not inlined, so each gets an overload.
    names = re.findall(r"^(?:vector|matrix|real) (?!user_)(\w+)\(", source, flags=re.MULTILINE)
    overloads = "".join(f"void {name}() {{}}" for name in names)
    source = source.replace("functions {", f"functions {{{overloads}", 1)
    if "\ntransformed parameters {" not in source:
        return source
    # It also compiles transformed parameters twice, to report them. Nothing reads those reports.
    return source.replace("\n}\nmodel {", "").replace("\ntransformed parameters {", "\nmodel {")


@lru_cache(maxsize=64)
def compile_stan(source: str) -> str:
    import stanli

    return str(stanli.stan_to_mir(source))
