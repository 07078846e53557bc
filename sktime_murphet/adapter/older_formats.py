"""The attributes of saved formats 1 and 2, rewritten as those of format 3.

They left the labels and the type of y to sktime, and kept a cutoff beside the fitted state.
Each function gives the model, if there is one, and the other attributes.
"""

from dataclasses import replace
from typing import Any

import pandas as pd

from sktime_murphet.adapter.inputs import FRAME, FRAMES, Container
from sktime_murphet.adapter.pooled_state import label_in
from sktime_murphet.data.panel import Shape
from sktime_murphet.saving import formats

_GONE = ("_saved", "_saved_separate", "_saved_pooled", "_y_name", "forecasters_", "_y_schema")


def from_format_1(fitted: Any, old: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Many series were sktime's own table of forecasters."""
    fh = old.get("_fh")
    old = old | {"_fh": None if fh is None else (fh.to_pandas(), fh.is_relative)}
    if old["_state"] != "fitted":
        return None, _attributes(old, None)
    if not old["_is_vectorized"]:
        return fitted, _attributes(old, _single(fitted, old))
    table, schema = old["forecasters_"], old["_y_schema"]
    instances, levels = schema.get_iter_indices()[0], range(schema.X_mi_nlevels - 1)
    outer = [instances.get_level_values(level)[:0] for level in levels]
    # The schema is that of the last update, whose columns may have come in another order.
    columns = schema.X_mi_columns
    if len(columns) > 1:
        columns = columns[columns.get_indexer(list(table.columns))]
    shape = Shape(outer, schema.X_mi_index_names[-1], columns)
    keys = [key if isinstance(key, tuple) else (key,) for key in table.index] if outer else [()]
    members = {
        shape.label(key, variable): forecaster
        for key, row in zip(keys, table.to_numpy(), strict=True)
        for variable, forecaster in zip(shape.variables, row, strict=True)
    }
    return None, _attributes(old, _separate(shape, members))


def from_format_2(fitted: Any, old: dict[str, Any], saved_pool: Any) -> tuple[Any, dict[str, Any]]:
    """After `fit`, `pretrain` and `fit` it held parts of both fits. The last one counts."""
    many = old.get("_is_vectorized")
    if old["_state"] != "fitted":
        return None, _attributes(old, None)
    if "_saved_pooled" in old and (many or old["pooling"]):
        layout, labels, last_step, time_name = old["_saved_pooled"]
        shape = _shape(layout, time_name) if many else _shape_of_one(old, time_name)
        pool = formats.from_plain(saved_pool)
        if not many and labels != [()]:
            pool, labels = _with_nameless_member(pool, labels[0]), [()]
        fitted_to = dict.fromkeys(labels, last_step)
        return pool, _attributes(old, ("pooled", shape, fitted_to, last_step))
    if many:
        layout, members = old["_saved_separate"]
        time_name = next(iter(members.values()))._fitted_state.shape.time_name
        return None, _attributes(old, _separate(_shape(layout, time_name), members))
    return fitted, _attributes(old, _single(fitted, old))


def _attributes(old: dict[str, Any], held: Any) -> dict[str, Any]:
    state = {name: value for name, value in old.items() if name not in _GONE}
    state |= {"_cutoff": None, "_is_vectorized": False}
    if held is None:
        return state
    mtype, store = old["_y_metadata"]["mtype"], dict(old["_converter_store_y"])
    name = None if held[1].has_many else old.get("_y_name")
    plain = mtype in FRAMES or (held[1].has_many and mtype == "pd.Series")
    container = Container(FRAME if plain else mtype, name, store)
    return state | {"_held": held, "_container": vars(container)}


def _single(fitted: Any, old: dict[str, Any]) -> tuple[Any, ...]:
    last_step, time_name = old.get("_cutoff") or (int(fitted.history.steps[-1]), None)
    return "single", _shape_of_one(old, time_name), last_step


def _separate(shape: Shape, members: dict[Any, Any]) -> tuple[Any, ...]:
    """Each member gives a frame with its own column, which some did not."""
    for label, member in members.items():
        column = shape.columns[[shape.variables.index(shape.variable(label))]]
        state = member._fitted_state
        own = replace(state.shape, columns=column)
        member._set_state(replace(state, shape=own, container=Container()))
    return "separate", shape, members


def _shape(layout: dict[str, Any], time_name: Any) -> Shape:
    outer = [pd.Index([], name=name) for name in layout["levels"]]
    return Shape(outer, time_name, pd.Index(layout["variables"], tupleize_cols=False))


def _shape_of_one(old: dict[str, Any], time_name: Any) -> Shape:
    names = pd.Index(old["_y_metadata"]["feature_names"], tupleize_cols=False)
    return Shape([], time_name, old["_converter_store_y"].get("columns", names))


def _with_nameless_member(pool: Any, label: Any) -> Any:
    """One series, which the columns of an earlier fit had given a label."""
    before, now = label_in(pool, label), label_in(pool, ())
    members = [replace(each, label=now) if each.label == before else each for each in pool.members]
    return replace(pool, members=members)
