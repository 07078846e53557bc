"""From a file or a table, as people save them, to y and X. `reading.py` is the way in.

The rest of the package uses only the names that are listed here.
"""

from sktime_murphet.io.column import Arguments, OpenChoiceError, quoted
from sktime_murphet.io.export import Export, likeliest, read_export
from sktime_murphet.io.finding.tables import Source
from sktime_murphet.io.grid import TRIALS, RateGrid, weighted_mean
from sktime_murphet.io.parsing.labels import names_them_all
from sktime_murphet.io.reading import is_a_file_name, read_holidays, read_rates, with_holiday_dates
from sktime_murphet.io.request import Request
from sktime_murphet.io.table import Conventions

__all__ = [
    "TRIALS",
    "Arguments",
    "Conventions",
    "Export",
    "OpenChoiceError",
    "RateGrid",
    "Request",
    "Source",
    "is_a_file_name",
    "likeliest",
    "names_them_all",
    "quoted",
    "read_export",
    "read_holidays",
    "read_rates",
    "weighted_mean",
    "with_holiday_dates",
]
