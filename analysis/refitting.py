"""A model fitted anew to each minute, beside one for all (van Hateren and Snippe 2001, Fig. 7)."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Progress, no_progress, part_of
from analysis.comparison import Entry, Score, ceiling, score, try_kind
from analysis.dataset import Dataset, light_repeats
from analysis.errors import DataError
from analysis.model import Fit
from analysis.splitting import FITTED_SHARE, HeldOut, Split, split_dataset

# So much of the light before a segment adapts its model. It is neither fitted nor judged.
_LEAD_IN_S = 10.0
_SHORTEST_S = 2.0


@dataclass(frozen=True)
class Segment:
    """One part of a record. Both models are scored on the same held-out samples of it."""

    start_s: float
    stop_s: float
    mean_light: float

    refitted: Entry
    """The model of this segment alone, or why there is none."""

    fixed: Score | None = None
    """The score of the model of all segments."""

    ceiling: Score | None = None


def refit_segments(
    data: Dataset,
    kind: str,
    every_s: float = 60.0,
    share: float = FITTED_SHARE,
    progress: Progress = no_progress,
) -> tuple[Entry, list[Segment]]:
    """The model of all segments, and each segment.

    `data` is at the model's rate. The share `share` of each segment is fitted by both models.
    """
    spans = segment_spans(data, every_s)
    if not 0 < share < 1:
        raise DataError(f"The share to fit must lie between 0 and 1; got {share:g}.")
    fitted, splits, segments = np.zeros(len(data), dtype=bool), {}, []
    for number, span in enumerate(spans):
        try:
            splits[number] = split = _split_of(data, span, share)
        except DataError as error:
            entry = Entry(kind, failure=str(error))
        else:
            fitted |= split.fitted
            own = part_of(progress, number, 2 * len(spans))
            entry = try_kind(kind, _with_lead_in(split, span), own)
        segments.append(Segment(*time_and_light(data, span), entry))
    if not splits:
        raise DataError(f"No segment can be fitted. {segments[0].refitted.failure}")

    whole = Split(data.replace(usable=fitted), [x for own in splits.values() for x in own.held_out])
    fixed = try_kind(kind, whole, part_of(progress, 1, 2))
    predicted = data.simulate(fixed.fit.model) if fixed.fit else None
    for number, split in splits.items():
        result = None if predicted is None else score(predicted, split)
        segments[number] = replace(segments[number], fixed=result, ceiling=ceiling(split))
    return fixed, segments


def segment_spans(data: Dataset, every_s: float) -> list[slice]:
    """A rest of under half a segment joins the last."""
    duration_s = len(data) / data.rate_hz
    if not _SHORTEST_S <= every_s <= duration_s / 1.5:
        raise DataError(
            f"A record of {duration_s:.4g} s cannot be cut into segments of {every_s:g} s. "
            f"Choose --every from {_SHORTEST_S:g} s to half the record."
        )
    starts = [round(i * every_s * data.rate_hz) for i in range(int(duration_s / every_s + 0.5))]
    return list(map(slice, starts, [*starts[1:], len(data)], strict=False))


def time_and_light(data: Dataset, span: slice) -> tuple[float, float, float]:
    """A segment's start and end in its file, and its mean light."""
    start_s, last_s = data.time_s[[span.start, span.stop - 1]].tolist()
    return start_s, last_s + 1 / data.rate_hz, float(data.u[span].mean())


def parameters_of(fit: Fit | None) -> dict[str, float]:
    """A front end's, with the light's scale to which they refer; or a plugin model's own."""
    if fit is None:
        return {}
    if front_end := getattr(fit.model, "front_end", None):
        return {name: getattr(front_end, name) for name in ("light_scale", *front_end.fitted)}
    own = {} if fit.model.is_built_in() else fit.model.model_dump(exclude={"rate_hz"})
    return {name: value for name, value in own.items() if isinstance(value, float)}


def _split_of(data: Dataset, span: slice, share: float) -> Split:
    """One segment's usual split, as a split of the whole record."""
    if not data.usable[span].any():
        raise DataError("All of this segment is excluded.")
    own = split_dataset(data.within([span]), data.rate_hz, share)
    fitted = np.zeros(len(data), dtype=bool)
    fitted[span] = own.fitted
    held_out = [replace(part, rows=part.rows + span.start) for part in own.held_out]
    if not own.by_repeats:
        held_out = [_with_repeats(data, part) for part in held_out]
    return Split(data.replace(usable=fitted), held_out)


def _with_repeats(data: Dataset, part: HeldOut) -> HeldOut:
    """Samples within one long repeat take their noise from the same light in the other repeats."""
    first, last = part.rows[0, [0, -1]]
    for visit in data.visits:
        for start in visit.starts:
            inside = start <= first and last < start + visit.length
            if inside and light_repeats(data.u[visit.rows], data.rate_hz):
                return replace(part, repeats=data.y[visit.rows[:, part.rows[0] - start]])
    return part


def _with_lead_in(split: Split, span: slice) -> Split:
    first = max(0, span.start - round(_LEAD_IN_S * split.rate_hz))
    held_out = [replace(part, rows=part.rows - first) for part in split.held_out]
    return Split(split.training.within([slice(first, span.stop)]), held_out)
