"""Each series' answers as one frame: instances as outer row levels, variables as outer columns."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.adapter.holdings import Answer
from sktime_murphet.data.panel import Shape, instance_index
from sktime_murphet.notices import Label


def joined(shape: Shape, answers: Iterable[Answer]) -> pd.DataFrame:
    """An answer is an array with its columns."""
    by_variable: dict[Any, list[Answer]] = {variable: [] for variable in shape.variables}
    for answer in answers:
        by_variable[shape.variable(answer[0])].append(answer)
    frames = [_stacked(shape, part) for part in by_variable.values()]
    if len(frames) == 1:
        return frames[0]
    frame = pd.concat(
        frames, axis=1, keys=pd.Index(shape.variables, tupleize_cols=False), sort=False
    )
    # Columns that were updated apart have different times.
    return frame if len(frame) == len(frames[0]) else frame.sort_index()


def _stacked(shape: Shape, answers: list[Answer]) -> pd.DataFrame:
    labels, times, results = zip(*answers, strict=True)
    index = times[0]
    if shape.levels:
        instances = instance_index([shape.instance(label) for label in labels], shape.levels)
        instances = instances.repeat([len(each) for each in times])
        alike = all(each is index for each in times)
        when = (
            index[np.tile(np.arange(len(index)), len(times))]
            if alike
            else index.append(list(times[1:]))
        )
        outer = [instances.get_level_values(level) for level in range(instances.nlevels)]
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
    names = [*shape.levels, *[None] * shape.wide]
    return pd.concat(tables.values(), keys=keys, names=names if named else None)


def columns_by(variables: list[Any], *levels: list[Any]) -> pd.MultiIndex:
    """sktime's `_get_columns`, without its millisecond of overhead."""
    names = pd.Index(variables, tupleize_cols=False)
    distinct, codes = _product(len(names), *map(tuple, levels))
    return pd.MultiIndex([names, *distinct], codes, verify_integrity=False)


@lru_cache(maxsize=16)
def _product(count: int, *levels: tuple[Any, ...]) -> tuple[list[pd.Index], list[Any]]:
    distinct, places = zip(*(np.unique(x, return_inverse=True) for x in levels), strict=True)
    grids = np.meshgrid(range(count), *places, indexing="ij")
    return list(map(pd.Index, distinct)), [grid.ravel() for grid in grids]
