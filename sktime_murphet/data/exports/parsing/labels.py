"""A column of segments' names, and the names that stand for all of them."""

import re

import pandas as pd

from sktime_murphet.arrays import Ints
from sktime_murphet.data.exports.column import Column, name_key, quoted
from sktime_murphet.data.exports.parsing.date_texts import date_text
from sktime_murphet.data.exports.table import Table

_A_TOTAL = re.compile(
    r"(?<![a-z])((sub|grand ?)?totals?|totale|sum|summe|gesamt\w*|average|avg|mean|overall|ytd)"
    r"(?![a-z])"
)
_TOTAL = re.compile(r"(grand |sub-?)?totals?|all|overall|gesamt|summe")
_WHOLE = re.compile(
    r"world(wide)?|welt|monde|mundo|insgesamt|totale|ensemble|both sexes"
    r"|all (ages|users|countries|regions|segments|channels|devices|customers|products|stores)"
)


def speaks_of_a_total(cell: str) -> bool:
    return bool(_A_TOTAL.search(cell.lower()))


def is_called_total(label: object) -> bool:
    return bool(_TOTAL.fullmatch(str(label).lower()))


def names_them_all(label: object) -> bool:
    return is_called_total(label) or bool(_WHOLE.fullmatch(str(label).lower()))


def read_labels(column: Column, table: Table, doubts: list[str]) -> tuple[Ints, pd.Index]:
    """Each row's place among the sorted labels, and those."""
    column.refuse_formulas()
    distinct = column.distinct
    if column.empty.any():
        raise column.fault(
            column.empty, "names no segment. Fill it in, merged cells too, or remove its row."
        )
    if distinct.dtype == object and (not table.typed or len(set(map(type, distinct))) > 1):
        distinct = pd.Index([cell if type(cell) is str else date_text(cell) for cell in distinct])
    codes, labels = pd.factorize(pd.Index(distinct.tolist(), tupleize_cols=False), sort=True)
    if table.guessed_encoding and (accented := [n for n in labels if not str(n).isascii()]):
        doubts.append(
            f"The file is not UTF-8, so names such as {quoted(accented[0])} were read as Western "
            "European (cp1252). If that is wrong, pass encoding=."
        )
    keys = pd.Index([name_key(label).strip(".,;") for label in labels])
    if not keys.is_unique:
        one, other = labels[keys == keys[keys.duplicated()][0]][:2]
        doubts.append(
            f"{quoted(one)} and {quoted(other)} were read as two segments. If they are one, "
            "spell them alike."
        )
    return codes[column.codes], labels
