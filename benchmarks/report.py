"""Tables and a picture from the scores of each model on each series."""

from pathlib import Path

import numpy as np
import pandas as pd

OURS = "sktime-murphet"
REFERENCE = "AutoETS"


def geometric_mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean()))


def ratios(scores: pd.DataFrame, column: str, reference: str = REFERENCE) -> pd.DataFrame:
    """Series by models."""
    table = scores.pivot(index="series", columns="model", values=column)[scores["model"].unique()]
    return table.div(table[reference], axis=0)


def accuracy(scores: pd.DataFrame) -> pd.DataFrame:
    by_model, crps = scores.groupby("model", sort=False), ratios(scores, "crps")
    return pd.DataFrame(
        {
            "CRPS": crps.apply(geometric_mean),
            "MAE": ratios(scores, "mae").apply(geometric_mean),
            "worst CRPS": crps.max(),
            "80% covers": by_model["coverage80"].mean(),
            "95% covers": by_model["coverage95"].mean(),
        }
    )


def headline(scores: pd.DataFrame) -> pd.DataFrame:
    by_model, table = scores.groupby("model", sort=False), accuracy(scores)
    table["failures"] = by_model["failures"].sum()
    table["out of bounds"] = by_model["out_of_bounds"].sum()
    table["ms"] = 1000 * by_model["seconds"].apply(geometric_mean)
    if "Prophet" in table.index:
        speed = 1 / ratios(scores, "seconds", "Prophet")
        table["x Prophet"], table["worst x"] = speed.apply(geometric_mean), speed.min()
    return table


def by_frequency(scores: pd.DataFrame) -> pd.DataFrame:
    groups = ratios(scores, "crps").groupby(scores.groupby("series")["frequency"].first())
    ours = scores[scores["model"] == OURS].groupby("frequency")[["coverage80", "coverage95"]]
    return groups.agg(geometric_mean).assign(series=groups.size()).join(ours.mean())


def agreement(scores: pd.DataFrame, baselines: pd.DataFrame) -> pd.DataFrame:
    """This run's CRPS over that of an earlier table, for the models that both have."""
    both = scores.merge(baselines, on=["model", "series"], suffixes=("", "_before"))
    ratio = (both["crps"] / both["crps_before"]).groupby(both["model"])
    return ratio.agg(mean=geometric_mean, lowest="min", highest="max")


def draw(scores: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    crps = ratios(scores, "crps").sort_values(OURS)
    figure = Figure(figsize=(8, 1.2 + 0.17 * len(crps)), layout="constrained")
    ax = figure.subplots()
    for model, style in {"Prophet": "xC1", "AutoARIMA": "+C2", OURS: "oC0"}.items():
        if model in crps:
            ax.plot(crps[model], crps.index, style, markersize=5, label=model)
    ax.axvline(1, color="0.3", linewidth=0.8)
    ax.set(xscale="log", xlabel=f"CRPS / {REFERENCE} (lower is better)", ylim=(len(crps), -1))
    ticks = [0.25, 0.5, 1, 2, 4, 8]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.minorticks_off()
    ax.tick_params(axis="y", labelsize=7)
    ax.grid(alpha=0.2)
    ax.legend()
    figure.savefig(path, dpi=90)
