"""The sizes past which a request is refused before anything is allocated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limit:
    what: str
    most: int
    remedy: str

    def check(self, size: float, so_far: bool = False) -> None:
        if size > self.most:
            raise ValueError(
                f"{self.what} is {'at least ' * so_far}{size:,.0f}, over the limit of "
                f"{self.most:,}. {self.remedy}"
            )


HISTORY = Limit(
    "The number of steps in the history, gaps included,",
    1_000_000,
    "Look for a stray time far from the rest, drop old data, or resample to a longer step.",
)
HORIZON = Limit(
    "The number of steps from the last observation to the end of the horizon",
    100_000,
    "Ask for a nearer fh, or resample to a longer step.",
)
TIMES = Limit("The number of times in fh", HISTORY.most + HORIZON.most, "Ask for a shorter fh.")
DRAWS = Limit("n_draws", 100_000, "Lower n_draws.")
SAMPLES = Limit("Times asked for x n_draws", 100_000_000, "Ask for fewer times or lower n_draws.")
SIMULATION = Limit("Steps ahead x n_draws", 1_000_000_000, "Ask for a nearer fh or lower n_draws.")
ITERATIONS = Limit("chains x iter", 1_000_000, "Lower chains or iter.")
COVARIANCE = Limit("The number of times in a covariance matrix", 10_000, "Ask for fewer times.")
HARMONICS = Limit("num_harmonics", 200, "Lower num_harmonics.")
CHANGEPOINTS = Limit("The number of changepoints", 200, "Lower n_changepoints or list fewer.")
_SMALLER_MODEL = "Use fewer harmonics, changepoints, holidays, regressors or categories"
TERMS = Limit("The number of terms in the model", 1_000, f"{_SMALLER_MODEL}.")
CELLS = Limit("Observations x terms", 50_000_000, f"{_SMALLER_MODEL}, or drop old data.")
EVENT_DAYS = Limit(
    "The number of days in a holidays table, with their windows,",
    1_000_000,
    "Leave out the years that are not needed, or narrow the windows.",
)
SEASON_STATE = Limit(
    "The shortest period x posterior draws",
    50_000_000,
    "Use dynamics='ar1', lower n_draws, or resample to a longer step.",
)
SERIES = Limit("The number of series", 100_000, "Fit them in parts, or total the small ones first.")
POOLED_HORIZON = Limit(
    "The number of steps ahead in a pool", 3_000, "Ask for a nearer fh, or use pooling=False."
)
_SMALLER_RESULT = "Ask for fewer times, lower n_draws, or fit the series in parts."
RESULT_ROWS = Limit("Series x times asked for", 100_000_000, _SMALLER_RESULT)
RESULT_VALUES = Limit("The number of values in the result", 1_000_000_000, _SMALLER_RESULT)
_SMALLER_FILE = "Export fewer rows or columns, or total the rows first."
STRAY_GAP = Limit(
    "Series x empty steps", 100_000, "Correct that date, or remove the rows on one side."
)
FILE_BYTES = Limit("The size of the file in bytes, once unpacked,", 500_000_000, _SMALLER_FILE)
FILE_ROWS = Limit("The number of rows", 10_000_000, _SMALLER_FILE)
FILE_CELLS = Limit("Rows x columns", 100_000_000, _SMALLER_FILE)
