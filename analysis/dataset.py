"""Light and response as every analysis takes them, live or from a file."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import BoolArray, FloatArray, as_floats, as_rate, as_signal, runs
from analysis.errors import DataError
from analysis.findings import Aspect, Finding
from analysis.resampling import model_rate, resample, resample_light
from analysis.scores import nmse
from analysis.source import Source
from analysis.stimuli import Stimulus

ADAPTING_S = 4.0
"""Friederich et al. 2009 leave out the first two 2 s repeats of a level, while the cell adapts."""

# A change of level rings for about ten samples in a record that was decimated to 400 Hz.
RINGING_S = 0.03
# Repeats' light may scatter by this share of its variance or, if it is steady, of its squared mean.
_LIGHT_SCATTER, _PHOTODIODE_NOISE = 0.1, 1e-3
_FEWEST_SAMPLES = 20
# Less than this is seldom more than the darkness before and after the stimulus.
_LEAST_SHARE_LEFT = 0.15


@dataclass(frozen=True)
class Visit:
    """The repeats of one stimulus at one light level. A level that recurs has several visits."""

    step: int
    nd: float | None
    label: str

    starts: tuple[int, ...]
    """The first sample of each complete repeat that is not excluded."""

    length: int

    early: int = 0
    """How many of these began within `ADAPTING_S` of the visit's beginning."""

    driven: bool | None = None
    """Whether the light drove the response; None if that was not, or could not be, judged."""

    @property
    def name(self) -> str:
        filter_name = "" if self.nd is None else f"ND {self.nd:g}"
        return f"{filter_name} {self.label}".strip() or f"Step {self.step}"

    @property
    def adapting(self) -> int:
        """How many repeats are left out at the start. Half of them stay, and at least two."""
        count = len(self.starts)
        return max(0, min(self.early, count // 2, count - 2))

    @property
    def stop(self) -> int:
        return self.starts[-1] + self.length

    @property
    def rows(self) -> np.ndarray:
        """The indices of its samples, shaped (repeats, samples)."""
        return np.add.outer(self.starts, np.arange(self.length))


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """An input and a response, with their unbroken stretches, repeats, levels and exclusions.

    A model runs over each stretch in full, as the cell saw all of that light. Its error counts
    only where the response is `usable`. Nothing is ever cut out of a stretch and joined up.

    Attributes
    ----------
    u, y : array, shape (samples,)
        The input (light) and the response.
    rate_hz : float
        Their sample rate.
    usable : boolean array, shape (samples,)
        Where the response may be fitted or scored.
    breaks : tuple of int
        The samples at which time jumps, as between sweeps.
    starts_s : tuple of float
        Where in its file each stretch begins.
    visits : tuple of Visit
        The repeats of each stimulus, in the order played.
    input_name, output_name : str
        What the file calls the signals.
    input_unit, output_unit : str
        Their units, if known.
    simulated : bool
        Whether a simulated rig made the data.
    notes : tuple of str
        A sentence on each part that is left out, for the user.
    findings : tuple of Finding
        What `judge_quality` found. Its corrections are in `y`, and its exclusions in `usable`.
    origin : str
        The fly, its genotype, the date and the protocol, in words.
    source : Source
        What else is known of the recording.
    input_command : array, shape (samples,), or None
        What was sent to the LEDs, which times even a flash that is too dim for the photodiode.
    other_stimuli : dict of str to Stimulus
        What acted on the cell besides the input: "current", and "light_NAME" of further LEDs.
    recorded : Dataset or None
        These data before their quality was judged; None until it has been.
    """

    u: FloatArray
    y: FloatArray
    rate_hz: float
    usable: BoolArray
    breaks: tuple[int, ...] = ()
    starts_s: tuple[float, ...] = (0.0,)
    visits: tuple[Visit, ...] = ()
    input_name: str = "light"
    output_name: str = "voltage"
    input_unit: str = ""
    output_unit: str = ""
    simulated: bool = False
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    origin: str = ""
    source: Source = field(default_factory=Source)
    input_command: FloatArray | None = None
    other_stimuli: Mapping[str, Stimulus] = field(default_factory=dict)
    recorded: Dataset | None = None

    @classmethod
    def of(
        cls,
        u: ArrayLike,
        y: ArrayLike,
        rate_hz: float,
        breaks: Sequence[int] = (),
        *,
        input_unit: str = "",
        output_unit: str = "",
    ) -> Self:
        """A dataset of plain arrays.

        Parameters
        ----------
        u : array, shape (samples,) or that of `y`
            The input, in any unit. One pattern serves all repeats.
        y : array, shape (samples,) or (repeats, samples)
            The response, in any unit. Repeats follow each other with no gap.
        rate_hz : float
            Their sample rate.
        breaks : sequence of int
            The samples at which time jumps.
        input_unit, output_unit : str
            The units of `u` and `y`, such as "mV" or "pA".

        Returns
        -------
        Dataset
            With every sample usable.
        """
        light, response, rate_hz = as_floats(u, "input"), as_floats(y, "response"), as_rate(rate_hz)
        visits: tuple[Visit, ...] = ()
        if response.ndim == 2 and 1 not in response.shape:
            length = response.shape[1]
            if light.shape not in (response.shape, (length,)):
                raise DataError(
                    f"Repeats shaped {response.shape} need an input of that shape, or of {length} "
                    f"samples; got {light.shape}. Give one repeat a row."
                )
            visits = (Visit(0, None, "Repeats", tuple(range(0, response.size, length)), length),)
            light, response = np.broadcast_to(light, response.shape).ravel(), response.ravel()
        light, response = as_signal(light, "input"), as_signal(response, "response")
        if len(light) != len(response):
            raise DataError(
                f"The input has {len(light)} samples and the response {len(response)}. "
                "Give them one length."
            )
        jumps = tuple(sorted({int(each) for each in breaks if 0 < each < len(light)}))
        starts_s = tuple(start / rate_hz for start in (0, *jumps))
        data = cls(light, response, rate_hz, np.ones(len(light), bool), jumps, starts_s, visits)
        return data.replace(input_unit=input_unit, output_unit=output_unit)

    def __len__(self) -> int:
        return len(self.y)

    def __repr__(self) -> str:
        return (
            f"<Dataset of {self.source.name}: "
            f"{self.input_name or 'nothing'} to {self.output_name}, "
            f"{len(self) / self.rate_hz:g} s at {self.rate_hz:g} Hz, {len(self.visits)} visits, "
            f"{len(self.findings)} findings>"
        )

    def replace(self, **changes: Any) -> Self:
        """A copy with some attributes changed.

        Parameters
        ----------
        **changes
            New values, by attribute name.

        Returns
        -------
        Dataset
            It shares the arrays that were not changed.
        """
        return replace(self, **changes)

    @cached_property
    def stretches(self) -> list[slice]:
        """The parts that are unbroken in time. A model starts anew at each."""
        return list(itertools.starmap(slice, itertools.pairwise((0, *self.breaks, len(self)))))

    @cached_property
    def trials(self) -> list[slice]:
        """The runs of usable samples, none of which crosses a break."""
        return [
            slice(stretch.start + run.start, stretch.start + run.stop)
            for stretch in self.stretches
            for run in runs(self.usable[stretch])
        ]

    @property
    def levels(self) -> list[float]:
        """The NDs, in the order in which each was first played."""
        return list(dict.fromkeys(visit.nd for visit in self.visits if visit.nd is not None))

    @property
    def units(self) -> dict[str, str]:
        """The `input_unit` and `output_unit` of a model of these data."""
        return {"input_unit": self.input_unit, "output_unit": self.output_unit}

    @cached_property
    def time_s(self) -> FloatArray:
        """Each sample's time in its file, of shape (samples,)."""
        pairs = zip(self.starts_s, self.stretches, strict=True)
        return np.concatenate([s + np.arange(x.stop - x.start) / self.rate_hz for s, x in pairs])

    def each_stretch(self, function: Callable[[FloatArray], FloatArray]) -> FloatArray:
        """Apply a causal system to the input, from a fresh start in each stretch.

        Parameters
        ----------
        function : callable
            From one stretch of `u` to an array with as many rows.

        Returns
        -------
        array, shape (samples, ...)
            Its results, end to end.
        """
        return np.concatenate([function(self.u[stretch]) for stretch in self.stretches])

    def simulate(self, model: _Model) -> FloatArray:
        """Run a model free over each stretch, adapted to that stretch's first sample.

        Parameters
        ----------
        model : Model
            One that runs at `rate_hz`.

        Returns
        -------
        array, shape (samples,)
            In the model's output unit.
        """
        return self.each_stretch(lambda u: model.simulate(u, self.rate_hz))

    def nmse(self, predicted: FloatArray) -> float:
        """The error of a prediction over the usable samples.

        Parameters
        ----------
        predicted : array, shape (samples,)
            In the response's unit.

        Returns
        -------
        float
            Mean square error over the response's variance.
        """
        return nmse(self.y[self.usable], predicted[self.usable])

    def check_fittable(self) -> None:
        """Raise a `DataError` if nothing could be learnt from these data."""
        if (count := int(self.usable.sum())) < _FEWEST_SAMPLES:
            raise DataError(f"{count} samples are too short a record for any model. Use more.")
        if (finding := self.spoilt_by("model")) and finding.kind == "no-response":
            raise DataError(f"There is nothing to fit. {finding.text} {finding.remedy}")
        for name, values in (("input", self.u), ("response", self.y[self.usable])):
            if np.ptp(values) <= 1e-12 * np.abs(values).max():
                raise DataError(
                    f"The {name} is constant, so there is nothing to fit. Check that the right "
                    "signal was chosen, and use a record in which the light varies."
                )

    def at_rate(self, rate_hz: float | None = None) -> Self:
        """The same data at a model's rate, each stretch resampled on its own.

        Parameters
        ----------
        rate_hz : float, optional
            At most the data's. By default 400, or the data's own if that is 500 or less.

        Returns
        -------
        Dataset
            With its breaks, repeats and exclusions moved to the nearest samples.
        """
        rates = self.rate_hz, model_rate(self.rate_hz, rate_hz)
        if rates[0] == rates[1]:
            return self

        def resampled(values: FloatArray) -> FloatArray:
            return np.concatenate([resample(values[x], *rates) for x in self.stretches])

        lights = [resample_light(self.u[stretch], *rates) for stretch in self.stretches]
        old = np.array([stretch.start for stretch in self.stretches])
        new, ratio = np.cumsum([0, *map(len, lights)]), rates[1] / rates[0]

        def moved(samples: ArrayLike) -> np.ndarray:
            own = np.searchsorted(old, samples, side="right") - 1
            return new[own] + np.round((samples - old[own]) * ratio).astype(int)

        y, usable = resampled(self.y), np.ones(new[-1], dtype=bool)
        for gap in runs(~self.usable):
            usable[slice(*moved([gap.start, gap.stop]))] = False
        usable[-1] &= self.usable[-1]
        if usable.any() and not usable.all():
            # The filter would carry an excluded artefact into the samples on either side.
            kept = np.flatnonzero(self.usable)
            y[usable] = resampled(np.interp(np.arange(len(self)), kept, self.y[kept]))[usable]
        visits = []
        for visit in self.visits:
            starts = moved(visit.starts).clip(max=new[-1] - 1).tolist()
            length = min(max(int(visit.length * ratio + 1e-6), 1), int(new[-1]) - starts[-1])
            visits.append(replace(visit, starts=tuple(starts), length=length))
        own = np.repeat(np.arange(len(old)), np.diff(new))
        nearest = old[own] + np.round((np.arange(new[-1]) - new[own]) / ratio).astype(int)
        return self._with_stimuli_at(nearest.clip(max=len(self) - 1)).replace(
            u=np.concatenate(lights),
            y=y,
            rate_hz=rates[1],
            usable=usable,
            breaks=tuple(new[1:-1].tolist()),
            visits=tuple(visits),
        )

    def at_level(self, nd: float) -> Self:
        """One light level alone, with a break between its visits.

        Parameters
        ----------
        nd : float
            One of `levels`.

        Returns
        -------
        Dataset
            The repeats in which the cell adapts to the level stay as lead-in, and are not usable.
        """
        if nd not in self.levels:
            listed = ", ".join(f"{level:g}" for level in sorted(self.levels))
            known = f"Its levels are ND {listed}" if listed else "It names none; leave out --nd"
            raise DataError(f"The record has no complete repeat at ND {nd:g}. {known}.")
        played = sorted((start, i) for i, v in enumerate(self.visits) for start in v.starts)
        usable, spans = self.usable.copy(), []
        for wanted, group in itertools.groupby(played, lambda each: self.visits[each[1]].nd == nd):
            if wanted:
                repeats = [(start, self.visits[index]) for start, index in group]
                (first, visit), (last, last_visit) = repeats[0], repeats[-1]
                spans.append(slice(first, last + last_visit.length))
                for start in visit.starts[: visit.adapting]:
                    usable[start : start + visit.length] = False
        times = " and ".join(map(self.span_text, spans))
        note = f"Only ND {nd:g} is used: {times}."
        if lead_in := int((self.usable & ~usable).sum()):
            note += f" The {lead_in / self.rate_hz:.3g} s in which the cell adapts are left out."
        return self.replace(usable=usable, notes=(*self.notes, note)).within(spans)

    def excluding(self, span: slice) -> Self:
        """The same data, with some samples no longer usable.

        Parameters
        ----------
        span : slice
            The samples.

        Returns
        -------
        Dataset
            Without the repeats that they touch, unless such a repeat is its visit's only one.
        """
        usable, visits = self.usable.copy(), []
        usable[span] = False
        for visit in self.visits:
            kept = usable[visit.rows].all(axis=1)
            if len(kept) == 1 and usable[visit.rows].any():
                visits.append(visit)
            elif kept.any():
                starts = tuple(itertools.compress(visit.starts, kept))
                visits.append(replace(visit, starts=starts, early=int(kept[: visit.early].sum())))
        return self.replace(usable=usable, visits=tuple(visits))

    def with_findings(self, findings: Iterable[Finding]) -> Self:
        """The same data with these findings, and without the samples that they exclude.

        Parameters
        ----------
        findings : iterable of Finding
            They replace its own. Their corrections must be in `y` already.

        Returns
        -------
        Dataset
            With the findings in order of time.
        """
        data = self.replace(findings=tuple(sorted(findings, key=lambda each: each.start_s)))
        for finding in data.findings:
            for span in runs(self._during(finding)) if finding.action == "excluded" else ():
                data = data.excluding(span)
        return data

    def findings_in(self, spans: Iterable[slice] | None = None) -> list[Finding]:
        """The findings that concern some samples.

        Parameters
        ----------
        spans : iterable of slice, optional
            The samples; by default all that are usable.

        Returns
        -------
        list of Finding
            Those that cover the middle of at least one.
        """
        if not self.findings:
            return []
        edges = [(x.start, x.stop - 1) for x in (self.trials if spans is None else spans)]
        samples = np.array(edges, dtype=int).reshape(-1, 2).T
        first_s, last_s = self.time_s[samples] + 0.5 / self.rate_hz
        return [f for f in self.findings if ((last_s > f.start_s) & (first_s < f.stop_s)).any()]

    def spoilt_by(self, quantity: Aspect) -> Finding | None:
        """Why a number from all the usable samples cannot be trusted.

        Parameters
        ----------
        quantity : str
            power, information or model.

        Returns
        -------
        Finding or None
            The first that spoils it, or that of no response if there is one.
        """
        found = [each for each in self.findings_in() if each.invalidates(quantity)]
        return min(found, key=lambda each: each.kind != "no-response", default=None)

    def without_spoilt(self, quantity: Aspect) -> Self:
        """The same data, less the parts in which a finding spoils some quantity.

        Parameters
        ----------
        quantity : str
            power, information or model.

        Returns
        -------
        Dataset
            Unchanged if too little would be left, which `spoilt_by` then tells.
        """
        data = self
        for finding in self.findings:
            for span in runs(self._during(finding)) if quantity in finding.spoils else ():
                data = data.excluding(span)
        if data is self or (self.visits and not data.visits):
            return self
        if data.usable.sum() < _LEAST_SHARE_LEFT * self.usable.sum():
            return self
        spans = ", ".join(map(self.span_text, runs(self.usable & ~data.usable)))
        return data.replace(notes=(*self.notes, *[f"Left out as spoilt: {spans}."] * bool(spans)))

    def _during(self, finding: Finding) -> BoolArray:
        middle_s = self.time_s + 0.5 / self.rate_hz
        return (middle_s > finding.start_s) & (middle_s < finding.stop_s)

    def within(self, spans: Iterable[slice]) -> Self:
        """Some parts of the record, with a break between each two.

        Parameters
        ----------
        spans : iterable of slice
            Samples, in order and without overlap.

        Returns
        -------
        Dataset
            With the repeats that lie wholly inside a span.
        """
        kept = np.concatenate([np.arange(len(self))[span] for span in spans])
        jumps = np.flatnonzero((np.diff(kept) > 1) | np.isin(kept[1:], self.breaks)) + 1
        visits = []
        for visit in self.visits:
            firsts = np.searchsorted(kept, visit.starts)
            stops = np.searchsorted(kept, np.add(visit.starts, visit.length))
            if (whole := stops - firsts == visit.length).any():
                starts, early = tuple(firsts[whole].tolist()), int(whole[: visit.early].sum())
                visits.append(replace(visit, starts=starts, early=early))
        return self._with_stimuli_at(kept).replace(
            u=self.u[kept],
            y=self.y[kept],
            usable=self.usable[kept],
            breaks=tuple(jumps.tolist()),
            starts_s=tuple(self.time_s[kept[[0, *jumps]]].tolist()),
            visits=tuple(visits),
        )

    def _with_stimuli_at(self, samples: np.ndarray) -> Self:
        return self.replace(
            input_command=None if self.input_command is None else self.input_command[samples],
            other_stimuli={name: each.at(samples) for name, each in self.other_stimuli.items()},
        )

    def span_text(self, span: slice) -> str:
        """Some samples as times in their file.

        Parameters
        ----------
        span : slice
            The samples.

        Returns
        -------
        str
            Such as "10 to 30 s".
        """
        first_s, last_s = self.time_s[[span.start, span.stop - 1]]
        return f"{round(first_s, 2):g} to {round(last_s + 1 / self.rate_hz, 2):g} s"

    def visit_names(self) -> list[str]:
        """A distinct name for each visit.

        Returns
        -------
        list of str
            Such as "ND 1", or "ND 2, 50 to 70 s" where that level recurs.
        """
        names = [visit.name for visit in self.visits]
        return [
            f"{name}, {self.span_text(slice(visit.starts[0], visit.stop))}"
            if names.count(name) > 1
            else name
            for name, visit in zip(names, self.visits, strict=True)
        ]


def as_dataset(u: ArrayLike | Dataset, y: ArrayLike | None, rate_hz: float | None) -> Dataset:
    """What a public fitter is given: a dataset alone, or two arrays and their rate."""
    if not isinstance(u, Dataset):
        if y is None or rate_hz is None:
            raise DataError("The response or its rate_hz is missing. Give those, or a Dataset.")
        return Dataset.of(u, y, rate_hz)
    if y is not None:
        raise DataError("A Dataset holds its own response. Give the further arguments by name.")
    if rate_hz is not None and not np.isclose(rate_hz, u.rate_hz, rtol=1e-4):
        raise DataError(
            f"The dataset is at {u.rate_hz:g} Hz, not {rate_hz:g}. Leave out rate_hz, or resample "
            "the dataset with at_rate."
        )
    return u


def light_repeats(lights: FloatArray, rate_hz: float) -> bool:
    """Whether the rows of `lights` are one pattern, but for a photodiode's noise.

    The first and last few samples of all can hold the ringing of a neighbouring level, which may
    be a thousand times as bright, so they are not compared.
    """
    if len(lights) < 2:
        return False
    edge = max(min(round(RINGING_S * rate_hz), lights.shape[1] // 10), 1)
    inner = lights.copy()
    inner[0, :edge], inner[-1, -edge:] = lights[1, :edge], lights[-2, -edge:]
    allowed = max(_LIGHT_SCATTER * inner.var(), _PHOTODIODE_NOISE * inner.mean() ** 2)
    return bool(inner.var(axis=0).mean() <= allowed)


class _Model(Protocol):
    def simulate(self, u: ArrayLike, rate_hz: float | None = None) -> FloatArray: ...
