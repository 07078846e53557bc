"""From one series' observations to its fitted departure from the pool."""

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.model.baseline.changes.change import changed_by
from sktime_murphet.model.rows import Rows, Track
from sktime_murphet.notices import Label
from sktime_murphet.pooling.own import WINDOW, Own
from sktime_murphet.pooling.own_effects import own_changes, with_own_effects, with_own_shape
from sktime_murphet.pooling.own_fit import fit_own, typical_step
from sktime_murphet.pooling.shared import Shared

_FIRST_GUESS_SD = 0.5  # of a departure around the series' mean


def own_before_fit(shared: Shared, label: Label, track: Track) -> tuple[Own, float]:
    """A series' departure from the panel, and the centre of its loading."""
    head, rows, encoded = shared.model.likelihood, track.rows, track.encoded
    window = rows.steps[-WINDOW:] if len(encoded) else shared.steps[-1:]
    centre = float(shared.common_at(window).mean())
    offset, level, sd = _offset(shared, label, rows), 0.0, _FIRST_GUESS_SD
    if head.counts and len(encoded):
        level = head.pooled_link_values(encoded.sum(), rows.trials.sum()) - offset.mean()
    elif head.has_sampling_error:
        sd = float(np.nan_to_num(typical_step(encoded - offset, 0 * offset), nan=sd))
    z, variance = head.linearised(encoded, rows.trials, offset + level, sd)
    return Own(rows.steps, z - offset, variance, shared.features(rows, centre)), centre


def latest_trusted(track: Track, count: int = WINDOW) -> Track:
    if track.trusted.all() and len(track.y) <= count:
        return track
    return track[np.flatnonzero(track.trusted)[-count:]]


def fitted_own(
    shared: Shared, label: Label, track: Track, known: Own | None = None
) -> tuple[Own, float]:
    """Over its latest values. It keeps what a `known` one has learned."""
    model, panel, recent = shared.model, shared.departures[-1], latest_trusted(track)
    whole, centre = own_before_fit(shared, label, latest_trusted(track, len(track.y)))
    own = whole.latest()
    if model.likelihood.has_sampling_error and own is not whole:  # linearised at its recent level
        own = own_before_fit(shared, label, recent)[0]
    clock, learning = track.rows.clock[track.trusted], known is None
    if known is None:
        known = with_own_effects(model, panel, with_own_shape(model, whole))
    changes = own_changes(model, whole.keeping(known, clock))
    if learning and changes:
        known = with_own_effects(model, panel, with_own_shape(model, whole.less(changes, clock)))
    own = own.keeping(known, recent.rows.clock).less(changes, recent.rows.clock)
    head, rows = model.likelihood, recent.rows
    if not head.has_sampling_error:
        return fit_own(model, panel, own), centre
    offset = _offset(shared, label, rows) + own.shape.at(rows.clock)
    offset += changed_by(changes, rows.steps, rows.clock)

    def relinearise(expected: Floats, sd: Floats) -> tuple[Floats, Floats]:
        z, variance = head.linearised(recent.encoded, rows.trials, offset + expected, sd)
        return z - offset, variance

    return fit_own(model, panel, own, relinearise), centre


def _offset(shared: Shared, label: Label, rows: Rows) -> Floats:
    above = shared.common_at(rows.steps) + shared.groups_at(label, rows.steps)
    return above + shared.regression(rows)
