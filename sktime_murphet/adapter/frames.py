"""Each series' answers as one frame: instances as outer row levels, variables as outer columns."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.adapter.holdings.base import Answer
from sktime_murphet.data.panel import Shape, levels_of
from sktime_murphet.notices import Label


def joined(shape: Shape, answers: Iterable[Answer]) -> pd.DataFrame:
    """An answer is an array with its columns."""
    by_variable: dict[Any, list[Answer]] = {variable: [] for variable in shape.variables}
    for answer in answers:
        by_variable[shape.variable(answer[0])].append(answer)
    frames = [_stacked(shape, part) for part in by_variable.values()]
    if len(frames) == 1:
        return frames[0]
    frame = pd.concat(frames, axis=1, keys=range(len(frames)), sort=False)
    places, *inner = levels_of(frame.columns)
    outer = levels_of(shape.columns[places])
    frame = frame.set_axis(pd.MultiIndex.from_arrays([*outer, *inner]), axis=1)
    # Columns that were updated apart have different times.
    return frame if len(frame) == len(frames[0]) else frame.sort_index()


def _stacked(shape: Shape, answers: list[Answer]) -> pd.DataFrame:
    labels, times, results = zip(*answers, strict=True)
    index = times[0]
    if shape.levels:
        instances = shape.index_of([shape.instance(label) for label in labels])
        outer = [level.repeat([len(each) for each in times]) for level in instances]
        alike = all(each is index for each in times)
        when = (
            index[np.tile(np.arange(len(index)), len(times))]
            if alike
            else index.append(list(times[1:]))
        )
        index = pd.MultiIndex.from_arrays([*outer, when])
    columns = results[0][1]
    if all(other is columns or other.equals(columns) for _, other in results):
        return pd.DataFrame(np.concatenate([values for values, _ in results]), index, columns)
    return pd.concat([pd.DataFrame(values, columns=own) for values, own in results]).set_axis(index)


def under_labels(
    shape: Shape, tables: dict[Label, pd.DataFrame], named: bool = False
) -> pd.DataFrame:
    """Tables that are not over a horizon. Their outer rows are the instance, then the variable."""
    keys = [(*shape.instance(label), *label[: shape.wide]) for label in tables]
    grouped = shape.wide and shape.columns.nlevels > 1
    if grouped and not named and all(type(key[-1]) is tuple for key in keys):
        keys = [(*key[:-1], *key[-1]) for key in keys]  # type: ignore[misc]
    names = [*shape.levels, *[None] * shape.wide]
    return pd.concat(tables.values(), keys=keys, names=names if named else None)


def variables_of(shape: Shape) -> pd.Index:
    """As sktime labels all but a point forecast: a lone column loses its index's name."""
    return shape.columns if shape.wide else pd.Index(shape.variables, tupleize_cols=False)


def columns_by(shape: Shape, *levels: list[Any]) -> pd.MultiIndex:
    """The product of the variables and the levels, without pandas's millisecond of overhead."""
    variables = variables_of(shape)
    distinct, (places, *codes) = _product(len(variables), *map(tuple, levels))
    if shape.wide:
        inner = [level[code] for level, code in zip(distinct, codes, strict=True)]
        return pd.MultiIndex.from_arrays([*levels_of(variables[places]), *inner])
    return pd.MultiIndex([variables, *distinct], [places, *codes], verify_integrity=False)


@lru_cache(maxsize=16)
def _product(count: int, *levels: tuple[Any, ...]) -> tuple[list[pd.Index], list[Any]]:
    distinct, places = zip(*(np.unique(x, return_inverse=True) for x in levels), strict=True)
    grids = np.meshgrid(range(count), *places, indexing="ij")
    return list(map(pd.Index, distinct)), [grid.ravel() for grid in grids]
