"""From a dataset as recorded to one that can be analysed, with a finding for each step between."""

import itertools
import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from analysis.arrays import BoolArray, FloatArray
from analysis.dataset import ADAPTING_S, Dataset
from analysis.findings import EVERYTHING, FINDING_KINDS, Aspect, Finding, FindingKind, summarised
from analysis.quality import cell_loss, clipping, light_response
from analysis.quality.artefacts import find_artefacts
from analysis.quality.crosstalk import has_crosstalk
from analysis.quality.drift import find_drift
from analysis.quality.drive import Drive, light_drives
from analysis.quality.hum import hum_in
from analysis.quality.light_response import LinearResponse
from analysis.quality.rundown import find_rundown
from analysis.quality.scale import find_rescaled

LEAST_HUM_MV = 0.04
"""Hum under this amplitude moves no result by 15%, even the information at ND 4."""

# Crosstalk of this share of the response's amplitude can move its power by 15%.
_HARMFUL_CROSSTALK = 0.07
# With this share of samples clipped, the information is 5% too high.
_HARMFUL_CLIPPING = 0.005
# A response this many times chance cannot vanish in this many times the light, as even an
# instrument's noise lets the SNR fall no faster than the light's square.
_ENOUGH_LIGHT = ((1000.0, 0.1), (30.0, 0.6), (0.0, 3.0))
_SILENT = 3.0
# In less, the light shifted in time is too like the light itself to show what chance gives.
_ENOUGH_S = 1.5
# What stands for 1 mV in the limits, as a share of the sd of a response in another unit.
_NOMINAL_MV = 0.25


def judge_quality(
    data: Dataset,
    *,
    other_input: BoolArray | None = None,
    as_recorded: bool = False,
    overruled: Collection[str] = (),
    kinds: Collection[str] = FINDING_KINDS,
    withhold: bool = True,
) -> Dataset:
    """Correct hum and drift, exclude what is spoilt, and flag the rest.

    Parameters
    ----------
    data : Dataset
        As recorded. It is not changed.
    other_input : boolean array, shape (samples,), optional
        Where current or a second light acts, so that `u` alone does not explain the response.
    as_recorded : bool
        Keep the findings, but correct, exclude and withhold nothing. With no response there
        is still no model.
    overruled : collection of str
        Kinds of finding that the user has rejected. They are listed, and have no effect.
    kinds : collection of str
        The kinds to look for; by default all.
    withhold : bool
        If not, what is flagged spoils no number.

    Returns
    -------
    Dataset
        With its `findings`, which its `notes` sum up, and with `driven` set for each visit.
    """
    other_input = np.zeros(len(data), bool) if other_input is None else other_input
    judge = _Judge(data, other_input, overruled, "crosstalk" in kinds)
    steps = {
        "cell-lost": judge.lost_potential,
        "clipping": judge.clipping,
        "hum": judge.hum,
        "artefact": judge.artefacts,
        "no-response": judge.response,
        "rundown": judge.rundown,
        "drift": judge.drift,
    }
    wanted = {*kinds, *["no-response"] * ("crosstalk" in kinds)}
    # The other faults are looked for with any jump of scale undone, as it mimics most of them.
    scale = judge.undo_rescaling() if "artefact" in wanted else None
    for kind, step in steps.items():
        enough = judge.data.usable.sum() > max(0.2 * data.rate_hz, 50)
        # Hum shows in a few cycles, and must go from the very first repeat.
        if kind in wanted and (enough or kind == "hum"):
            step()
    findings = sorted(judge.findings, key=lambda each: each.start_s)
    findings = findings if withhold else [replace(each, spoils=()) for each in findings]
    driven = {visit.step: visit.driven for visit in judge.data.visits}
    judged = judge.data if scale is None else judge.data.replace(y=judge.data.y * scale)
    if as_recorded:
        findings = [
            replace(x, action="flagged", spoils=x.spoils if x.kind == "no-response" else ())
            for x in findings
        ]
        visits = tuple(replace(visit, driven=driven.get(visit.step)) for visit in data.visits)
        judged = data.replace(visits=visits)
    notes = (*data.notes, *summarised(findings))
    return judged.replace(findings=tuple(findings), notes=notes, recorded=data)


class _Judge:
    """Each method looks for one kind of fault in what the earlier ones have left."""

    def __init__(
        self, data: Dataset, other_input: BoolArray, overruled: Collection[str], has_latency: bool
    ) -> None:
        self._has_latency = has_latency
        self.data = data
        self.findings: list[Finding] = []
        self._other_input, self._overruled = other_input, overruled
        self._in_mv = data.output_unit == "mV"
        self._mv = 1.0 if self._in_mv else _NOMINAL_MV * float(data.y[data.usable].std())
        self._clipped = np.zeros(len(data), dtype=bool)
        self._responses: list[LinearResponse] = []

    def undo_rescaling(self) -> FloatArray | None:
        """Each sample's factor, if the amplifier's gain seems to have been changed."""
        data, scale = self.data, None
        for part in find_rescaled(data.y, data.rate_hz) if self._in_mv else ():
            text = (
                f"The voltage and its noise jump to {part.factor:.2g} times their first scale, as "
                "when the amplifier's gain is changed. Set it back, or wire its gain telegraph."
            )
            if self._note(
                Finding("artefact", *self._times(part.span), "flagged", text, EVERYTHING)
            ):
                scale = np.ones(len(data)) if scale is None else scale
                scale[part.span] = part.factor
        if scale is not None:
            self.data = data.replace(y=data.y / scale)
        return scale

    def lost_potential(self) -> None:
        light_alone = self.data.replace(usable=~self._other_input)
        if self._in_mv and (loss := cell_loss.lost_potential(light_alone)):
            self._exclude("cell-lost", slice(loss.sample, len(self.data)), loss.text)

    def clipping(self) -> None:
        data = self.data
        # The plateau of a current step is as flat as an amplifier's rail.
        blurred = self._in_mv and not self._other_input.any()
        self._clipped = clipping.clipped_response(data, self._mv * blurred)
        if self._clipped.any():
            level = self._size(np.median(data.y[self._clipped]))
            self._flag_clipping(self._clipped, f"The response is held at {level}", EVERYTHING)
        at_peak = np.zeros(len(data), dtype=bool)
        for span in light_response.segments(data):
            if light_response.is_modulated(data.u[span]) and not self._is_command(span):
                at_peak[span] = clipping.clipped_light(data.u[span])
        self._flag_clipping(at_peak, "The light is held at its peak", ("model",))

    def hum(self) -> None:
        unclipped = self.data.replace(usable=self.data.usable & ~self._clipped)
        if (hum := hum_in(unclipped, LEAST_HUM_MV if self._in_mv else 0.0)) is None:
            return
        text = f"{self._size(hum.amplitude)} at {hum.frequency_hz:.2f} Hz"
        if list(hum.amplitudes) != [1]:
            text += f", in harmonics {', '.join(map(str, hum.amplitudes))}"
        self._correct("hum", slice(0, len(self.data)), hum.waveform * ~self._clipped, f"{text}.")

    def artefacts(self) -> None:
        # A response that ends looks like an artefact in its last repeat, so that is settled first.
        self._lost_response()
        for span, size in find_artefacts(self.data, self._mv):
            self._exclude("artefact", span, f"A disturbance of {self._size(size)}.")

    def response(self) -> None:
        data, stride = light_response.slowed(self.data)
        spans = light_response.modulated_segments(data)
        drives = [Drive(data, x) for x in spans if not self._other_input[::stride][x].any()]
        if sum(each.span.stop - each.span.start for each in drives) < _ENOUGH_S * data.rate_hz:
            return
        crosstalk = [False] * len(drives)
        if self._has_latency:
            crosstalk = has_crosstalk(data, [each.span for each in drives])
        spans = [slice(x.span.start * stride, x.span.stop * stride) for x in drives]
        self._responses = [replace(d.linear, span=x) for d, x in zip(drives, spans, strict=True)]
        self._flag_crosstalk(list(itertools.compress(self._responses, crosstalk)))
        # A response that only looks like crosstalk is not held against the cell, unless the
        # crosstalk is shown, or a cell could not look like that in this light.
        may_be_crosstalk = self._has_latency and "crosstalk" not in self._overruled
        driven = [
            each.is_delayed if may_be_crosstalk and (has or each.shows_delay) else each.follows
            for each, has in zip(drives, crosstalk, strict=True)
        ]
        self._flag_silence(driven)
        if "no-response" not in self._overruled:
            visits = []
            for visit in self.data.visits:
                own = [
                    flag
                    for span, flag in zip(spans, driven, strict=True)
                    if span.start < visit.stop - stride and visit.starts[0] + stride < span.stop
                ]
                visits.append(replace(visit, driven=any(own) if own else None))
            self.data = self.data.replace(visits=tuple(visits))

    def drift(self) -> None:
        if self._other_input.any():
            return
        total, spans = np.zeros(len(self.data)), []
        for span, curve in find_drift(self.data, self._mv):
            total[span] += curve
            spans.append(span)
        if spans:
            whole = slice(min(x.start for x in spans), max(x.stop for x in spans))
            text = (
                f"The baseline moves by {self._size(np.ptp(total))} beyond the cell's adaptation."
            )
            self._correct("drift", whole, total[whole], text)

    def rundown(self) -> None:
        if not self._other_input.any() and (loss := find_rundown(self.data, self._responses)):
            spoils = EVERYTHING * loss.certain
            self._flag("rundown", slice(loss.sample, len(self.data)), loss.text, spoils)

    def _lost_response(self) -> None:
        for visit in self.data.visits:
            if self._other_input[visit.starts[0] : visit.stop].any():
                continue
            if loss := cell_loss.lost_response(self.data, visit):
                usable = self.data.usable & (np.arange(len(self.data)) >= visit.stop)
                if not light_drives(self.data.replace(usable=usable)):
                    self.findings = [each for each in self.findings if each.kind != "cell-lost"]
                    self._exclude("cell-lost", slice(loss.sample, len(self.data)), loss.text)
                    return

    def _flag_crosstalk(self, responses: list[LinearResponse]) -> None:
        if not responses:
            return
        rms = math.sqrt(np.median([each.instant_power for each in responses]))
        text = f"{self._size(rms)} rms follows the light with no delay, which no cell can do."
        for each in responses:
            harmful = rms > _HARMFUL_CROSSTALK * math.sqrt(each.power)
            self._flag("crosstalk", each.span, text, EVERYTHING if harmful else ("information",))

    def _flag_silence(self, driven: list[bool]) -> None:
        """Dim light may give no response. It is a fault only where the cell must have answered."""
        responses, spans = self._responses, [each.span for each in self._responses]
        lights = [float(self.data.u[span].std()) for span in spans]
        enough = [
            light * next(times for least, times in _ENOUGH_LIGHT if each.strength > least)
            for light, each in itertools.compress(zip(lights, responses, strict=True), driven)
        ]
        text = "The response does not follow the light by more than chance would."
        # A cell can be saturated for its first seconds after darkness.
        if not enough and sum(x.stop - x.start for x in spans) >= ADAPTING_S * self.data.rate_hz:
            self._flag("no-response", slice(0, len(self.data)), text, EVERYTHING)
        for span, light, each, flag in zip(spans, lights, responses, driven, strict=True):
            # A saturated cell answers little, but does answer.
            silent = not flag and (each.strength < _SILENT or each.is_significant)
            silent &= span.stop - span.start >= ADAPTING_S * self.data.rate_hz
            if enough and silent and light > 0.9 * min(enough):
                self._flag("no-response", span, text, EVERYTHING)

    def _flag_clipping(self, at_rail: BoolArray, text: str, spoils: tuple[Aspect, ...]) -> None:
        text += f" for {at_rail.sum() / self.data.rate_hz:.2g} s in all."
        # What counts is the share of the repeats that are analysed, not of an onset transient.
        adapted = np.ones(len(self.data), dtype=bool)
        for visit in self.data.visits:
            adapted[visit.rows[: visit.adapting]] = False
        for span in light_response.segments(self.data):
            if at_rail[span].any():
                counted = at_rail[span][adapted[span]] if adapted[span].any() else at_rail[span]
                self._flag(
                    "clipping", span, text, spoils * bool(counted.mean() > _HARMFUL_CLIPPING)
                )

    def _is_command(self, span: slice) -> bool:
        """Whether the light is the very same in two repeats, as no measured light is."""
        visits = (v for v in self.data.visits if v.starts[0] < span.stop and span.start < v.stop)
        return any(len(v.starts) > 1 and np.array_equal(*self.data.u[v.rows[-2:]]) for v in visits)

    def _correct(self, kind: FindingKind, span: slice, fault: FloatArray, text: str) -> None:
        if self._note(Finding(kind, *self._times(span), "corrected", text)):
            y = self.data.y.copy()
            y[span] -= fault
            self.data = self.data.replace(y=y)

    def _exclude(self, kind: FindingKind, span: slice, text: str) -> None:
        if self._note(Finding(kind, *self._times(span), "excluded", text)):
            self.data = self.data.excluding(span)

    def _flag(self, kind: FindingKind, span: slice, text: str, spoils: tuple[Aspect, ...]) -> None:
        self._note(Finding(kind, *self._times(span), "flagged", text, spoils))

    def _note(self, finding: Finding) -> bool:
        """List a finding, or extend the one that it continues. Say whether it is to have effect."""
        if overruled := finding.kind in self._overruled:
            text = f"{finding.text} You have overruled this."
            finding = replace(finding, action="flagged", text=text, spoils=(), overruled=True)
        last = self.findings[-1] if self.findings else None
        if (
            last
            and abs(last.stop_s - finding.start_s) < 0.01
            and replace(last, start_s=finding.start_s, stop_s=finding.stop_s) == finding
        ):
            finding = replace(finding, start_s=self.findings.pop().start_s)
        self.findings.append(finding)
        return not overruled

    def _times(self, span: slice) -> tuple[float, float]:
        first_s, last_s = self.data.time_s[[span.start, min(span.stop, len(self.data)) - 1]]
        return round(float(first_s), 6), round(float(last_s) + 1 / self.data.rate_hz, 6)

    def _size(self, value: float) -> str:
        return f"{float(f'{value:.2g}'):g} {self.data.output_unit}".strip()
