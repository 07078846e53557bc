"""The values that some of the reader's arguments take. The command's help lists them too."""

BLANKS = ("zero", "missing")
PERIODS = {"h": "hour", "D": "day", "W": "week", "M": "month", "Q": "quarter"}
UNITS = {"fraction": 1, "percent": 100, "permille": 1000, "bps": 10_000}
BY_MOST_VALUES = "by most values"  # the released demo's rule for a unit, which never refuses
