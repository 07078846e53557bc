"""Draw our plots beside Prophet's, on the example of hotel occupancy."""

import argparse
import io
from pathlib import Path

import matplotlib.pyplot as plt

from benchmarks.models import quiet_prophet
from sktime_murphet import MurphetForecaster, read_rates

HORIZON = 12


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    picture = parser.parse_args().picture
    y = 100 * read_rates(Path(__file__).parents[1] / "examples" / "occupancy.csv")[0].to_timestamp()
    ours = MurphetForecaster(bounds=(0, 100), random_state=0).fit(y)
    prophet = quiet_prophet().fit(y.rename_axis("ds").reset_index(name="y"))
    forecast = prophet.predict(prophet.make_future_dataframe(HORIZON, freq="MS"))
    drawn = [
        *(prophet.plot(forecast, figsize=(9, 4.2)), ours.plot(HORIZON)),
        *(prophet.plot_components(forecast, figsize=(9, 6.6)), ours.plot_components(HORIZON)),
    ]
    figure, axes = plt.subplots(2, 2, figsize=(13, 8.2), height_ratios=[4.2, 6.6], layout="tight")
    for ax, each, title in zip(
        axes.flat, drawn, ["Prophet", "sktime-murphet", "", ""], strict=True
    ):
        content = io.BytesIO()
        each.savefig(content, format="png")
        ax.imshow(plt.imread(io.BytesIO(content.getvalue())))
        ax.set_title(title)
        ax.set_axis_off()
    figure.savefig(picture, dpi=85)


if __name__ == "__main__":
    main()
