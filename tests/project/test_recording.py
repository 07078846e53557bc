"""The comparison of recorded results forgives rounding, and nothing more."""

import pandas as pd
import pytest

from tests.recording import differences

TABLE = pd.DataFrame({"mean": [0.3, 0.4]}, ["a", "b"])


def test_rounding_is_no_difference():
    assert differences({"fit": {"summary": TABLE}}, {"fit": {"summary": TABLE + 1e-14}}) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (TABLE, TABLE + 1e-7),
        (TABLE, TABLE.set_axis(["a", "c"])),
        (TABLE, TABLE["mean"]),
        (0.3, 0.3001),
        ("5.1%", "5.2%"),
        ({"samples": TABLE}, {}),
    ],
)
def test_any_other_change_is_named(old, new):
    assert differences({"fit": old}, {"fit": new}) == [("fit",)]
