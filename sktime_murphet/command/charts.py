"""Fan charts as inline SVG, which is sharp at any size and light enough for hundreds."""

from html import escape

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.command.data import Data
from sktime_murphet.command.forecasting import HIGH, LOW, POINT

_HISTORY_PER_STEP_AHEAD = 5
_LEAST_HISTORY = 24
_MOST_POINTS = 400
_CHARACTER_WIDTH = 7
_TOP, _BOTTOM = 10, 24


def fan_chart(
    data: Data, values: Floats, ahead: Ints, fan: Floats, marked: Ints, name: str, large: bool
) -> str:
    """The recent history, with rings at the marked steps, and then the forecast."""
    width, height = (880, 320) if large else (300, 140)
    count = max(_HISTORY_PER_STEP_AHEAD * len(ahead), 2 * data.season, _LEAST_HISTORY)
    recent = data.open_places[-min(count, _MOST_POINTS) :]
    steps, values = data.steps[recent], values[recent]
    kept = np.unique(np.linspace(0, len(ahead) - 1, _MOST_POINTS).astype(int))
    ahead, fan = ahead[kept], fan[kept]
    shown = np.append(values, fan if large else fan[:, LOW : HIGH + 1])
    ticks = _round_numbers(np.nanmin(shown), np.nanmax(shown), 5 if large else 3)
    texts = [f"{tick * data.shown_scale:.8g}{'%' * (data.shown_scale == 100)}" for tick in ticks]
    left = 10 + _CHARACTER_WIDTH * (max(map(len, texts)) + 1)

    def x(step: Floats | Ints) -> Floats:
        return np.interp(step, [steps[0], ahead[-1] + 0.4], [left, width - 6])

    def y(value: Floats) -> Floats:
        return np.interp(value, ticks[[0, -1]], [height - _BOTTOM, _TOP])

    parts = [
        f'<path class="grid" d="M{left} {level:.0f}H{width - 6}"/>'
        f'<text x="{left - 6}" y="{level + 4:.0f}" text-anchor="end">{text}</text>'
        for level, text in zip(y(ticks), texts, strict=True)
    ]
    # One step ahead still needs a width.
    across = x(ahead) if len(ahead) > 1 else x(ahead + np.array([-0.4, 0.4]))
    fan = fan if len(ahead) > 1 else fan[[0, 0]]
    for kind, low, high in [("wide", 0, -1)] * large + [("likely", LOW, HIGH)]:
        outline = _line(np.append(across, across[::-1]), y(np.append(fan[:, low], fan[::-1, high])))
        parts.append(f'<path class="{kind}" d="{outline}Z"/>')
    parts.append(f'<path class="past" d="{_line(x(steps), y(values))}"/>')
    parts.append(f'<path class="ahead" d="{_line(across, y(fan[:, POINT]))}"/>')
    rings = np.isin(steps, marked)
    parts += [
        f'<circle cx="{cx:.1f}" cy="{cy:.1f}" r="5"/>'
        for cx, cy in zip(x(steps[rings]), y(values[rings]), strict=True)
    ]
    dated = np.unique(np.linspace(steps[0], ahead[-1], 6 if large else 2).round().astype(int))
    anchors = ["start", *["middle"] * (len(dated) - 2), "end"]
    parts += [
        f'<text x="{at:.0f}" y="{height - 6}" text-anchor="{anchor}">{text}</text>'
        for at, anchor, text in zip(x(dated), anchors, data.dates_in_words(dated), strict=True)
    ]
    label = escape(f"History and forecast of {name}")
    opening = f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{label}">'
    return "".join([opening, *parts, "</svg>"])


def _line(x: Floats, y: Floats) -> str:
    """Broken at NaN. Each piece starts with a step of no length, so that a lone point is a dot."""
    known = ~np.isnan(y)
    starts = known & ~np.append(False, known[:-1])
    return "".join(
        f"M{a:.1f} {b:.1f}h0" if start else f"L{a:.1f} {b:.1f}"
        for a, b, start in zip(x[known], y[known], starts[known], strict=True)
    )


def _round_numbers(least: float, most: float, count: int) -> Floats:
    """About `count` of them, which enclose the range."""
    rough = (most - least or abs(most) or 0.01) / count
    sizes = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(rough))
    size = sizes[sizes >= rough * (1 - 1e-9)][0]
    first = np.floor(least / size + 1e-9)
    return size * np.arange(first, max(np.ceil(most / size - 1e-9), first + 1) + 1)
