"""What the command found."""

from dataclasses import dataclass

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.command.backtest import Backtest
from sktime_murphet.command.data import Data
from sktime_murphet.command.outlook import Outlook
from sktime_murphet.forecaster import MurphetForecaster


@dataclass(frozen=True)
class Fans:
    """Quantiles at `LEVELS`, as fractions. For thin counts, the mean stands for the median."""

    steps: Ints
    series: Floats  # series by steps by levels
    total: Floats  # steps by levels; of a single series, that series
    last_draws: Floats  # of the total, at the last step
    are_means: Bools  # of each series, and then of the total


@dataclass(frozen=True)
class Outcome:
    data: Data
    forecaster: MurphetForecaster
    horizon: int
    fans: Fans
    outlook: Outlook
    backtest: Backtest | None
    naive: dict[str, float]  # the rate over the horizon, by each of the backtest's rivals
