"""How an analysis is declared. Commands, forms, live views and batches are all made from that."""

import importlib
import pkgutil
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from analysis import analysis_packages
from analysis.arrays import Progress, no_progress
from analysis.dataset import Dataset
from analysis.errors import DataError, FitError
from analysis.findings import Aspect, Finding, cautions_of_fit
from analysis.model import Model
from analysis.quantities import Estimate, Number, Quantity, in_units_of
from analysis.result import Computed, Result, map_numbers
from analysis.showing import attributed, cautions_of, headline_numbers, rows_table, status_notes
from analysis.source import Source
from analysis.view import Panel, View

Group = Literal["Recording", "Measures", "Models", "Coding", "Published models"]
GROUPS: tuple[Group, ...] = get_args(Group)

# Numbers with these names say what was played and when, so no fault withholds them.
_LABELS = ("nd", "step", "start_s", "stop_s", "rate_hz", "light")


def setting(default: Any, description: str, flag: str = "", metavar: str = "", **rules: Any) -> Any:
    """A pydantic `Field`, with its flag where that is not its name, as in `--model-rate HZ`."""
    extra: dict[str, Any] = {"flag": flag, "metavar": metavar}
    return Field(default, description=description, json_schema_extra=extra, **rules)


class Follower:
    """Gives an analysis's views during a run. This one computes each anew."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis

    def update(self, data: Dataset) -> View | None:
        """The view of the data so far, or None if they add nothing to it."""
        return self.analysis.run(data).view()

    def finish(self, result: Result) -> View:
        """The last view, given the result of the whole run."""
        return result.view()


class BaseAnalysis(BaseModel):
    """An analysis of anything, such as a model or two cells. Its fields are its settings."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    kind: ClassVar[str]
    """Its name in `flyrig.compute`, on the command line and as a protocol's `result`."""

    title: ClassVar[str] = ""
    """Its name in the window and in reports."""

    summary: ClassVar[str] = ""
    """One sentence on what it shows."""

    group: ClassVar[Group] = "Measures"
    """Where the window lists it. Those in "Published models" need no recording."""

    published_title: ClassVar[str] = ""
    """If one of another group also works with no recording, its name among those."""

    quantities: ClassVar[Sequence[Quantity]] = ()
    """What it measures."""

    labels: ClassVar[Sequence[str]] = ()
    """The names of further floats in its values that describe the data, and are no results."""

    headline: ClassVar[Sequence[str]] = ()
    """The quantities that the window shows large; by default, the first that it gives."""

    columns: ClassVar[Mapping[str, str] | Sequence[str]] = ()
    """What its table shows of each row: quantities, or labels with their headings."""

    rests_on: ClassVar[Aspect | None] = "power"
    """What it takes from all the usable samples at once: power, information or model.

    Parts in which a finding invalidates that are left out. If too little would remain, all its
    numbers, models and plots are withheld. With None, it judges each number by its own samples.
    """

    outputs: ClassVar[Sequence[Literal["save", "out"]]] = ()
    """The files that the window offers to write: "save" for its model, "out" for its columns."""

    classes: ClassVar[dict[str, type[BaseAnalysis]]] = {}

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if kind := vars(cls).get("kind", "").lower():
            if BaseAnalysis.classes.get(kind, cls).__module__ != cls.__module__ or (
                not cls.__module__.startswith(tuple(analysis_packages)) and kind in own_modules()
            ):
                raise DataError(f"The analysis kind '{kind}' is taken. Choose another.")
            cls.title = vars(cls).get("title") or kind.replace("-", " ").capitalize()
            BaseAnalysis.classes[kind] = cls

    @classmethod
    def of(cls, **settings: Any) -> Self:
        """This analysis with some settings. A wrong one is a `DataError`.

        Parameters
        ----------
        **settings
            Values by field name.

        Returns
        -------
        Analysis
            Ready to run.
        """
        if unknown := [name for name in settings if name not in cls.model_fields]:
            raise DataError(
                f"The analysis {cls.kind} has no setting '{unknown[0]}'. "
                f"Its settings: {', '.join(cls.model_fields)}."
            )
        try:
            return cls(**settings)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ").rstrip(".")
            where = (
                f"The setting {first['loc'][0]} of {cls.kind} is wrong. " if first["loc"] else ""
            )
            raise DataError(f"{where}{cause}.") from None

    @classmethod
    def suits(cls, source: Source) -> bool:
        """Whether to offer this analysis for a recording, and to apply it to one in a folder.

        Parameters
        ----------
        source : Source
            What is known of the recording without its samples.

        Returns
        -------
        bool
            By default, whether it has repeats.
        """
        return bool(source.played)

    @abstractmethod
    def run(self, source: Any, progress: Progress = no_progress) -> Result:
        """Carry out the analysis. `flyrig.compute` calls this.

        Parameters
        ----------
        source : object
            What is to be analysed.
        progress : callable
            Is told the fraction done and what is being done.

        Returns
        -------
        Result
            With every number judged.
        """

    def outline(self, *datasets: Dataset) -> dict[str, Any] | None:
        """The values as they stand if all are withheld, which spares their computation.

        Parameters
        ----------
        *datasets : Dataset
            A finding in one of them invalidates `rests_on`.

        Returns
        -------
        dict or None
            With NaN for each number. By default None: they are computed, and then withheld.
        """
        return None

    def judged(
        self,
        compute: Callable[[], Computed | dict[str, Any]],
        *datasets: Dataset,
        given: Sequence[Model] = (),
    ) -> Result:
        """The `result` of a computation, which invalid data may make needless or impossible.

        Parameters
        ----------
        compute : callable
            The computation.
        *datasets : Dataset
            What it works on.
        given : sequence of Model
            As for `result`.

        Returns
        -------
        Result
            If the data are invalid, it is withheld even where the computation fails.
        """
        if not self._invalidating(datasets):
            return self.result(compute(), *datasets, given=given)
        try:
            computed = self.outline(*datasets) or compute()
        except DataError, FitError:
            computed = {each.name: Estimate(None) for each in self.quantities}
        return self.result(computed, *datasets, given=given)

    def result(
        self, computed: Computed | dict[str, Any], *datasets: Dataset, given: Sequence[Model] = ()
    ) -> Result:
        """Judge what was computed. Whatever rests on the data takes their status.

        Parameters
        ----------
        computed : Computed or dict
            Its plain values become numbers that rest on all the usable samples.
        *datasets : Dataset
            What it was computed from.
        given : sequence of Model
            Those that it ran and did not fit. It warns of their data's faults, and without a
            dataset it has the units of the first.

        Returns
        -------
        Result
            Without details or models, if a finding invalidates `rests_on`.
        """
        computed = computed if isinstance(computed, Computed) else Computed(computed)
        values = self._numbered(computed.values, datasets)
        if given and not datasets:
            values = map_numbers(values, partial(in_units_of, given[0]))
        known = dict.fromkeys(attributed([(x.source.name, cautions_of(x)) for x in datasets]))
        if finding := self._invalidating(datasets):
            # The computation's own cautions may quote its numbers.
            values = map_numbers(
                values, lambda each: replace(each, status="ok").marked("withheld", str(finding))
            )
            return Result(self, values, datasets, cautions=tuple(known), withheld_by=finding)
        inherited = [caution for model in given for caution in cautions_of_fit(model.findings)]
        cautions = tuple(known | dict.fromkeys([*inherited, *computed.cautions]))
        origins: list[Dataset | Model] = [*datasets, *given]
        findings = [finding for each in origins for finding in each.findings]
        models = {
            name: model.replace(findings=tuple(dict.fromkeys([*model.findings, *findings])))
            for name, model in computed.models.items()
        }
        return Result(self, values, datasets, computed.details, cautions, models, computed.columns)

    def panels(self, result: Result) -> Sequence[Panel]:
        """The plots of a result; by default none.

        Parameters
        ----------
        result : Result
            Draw its numbers, and not copies in its `details`, so that none is shown if withheld.

        Returns
        -------
        sequence of Panel
            Up to six.
        """
        return ()

    def conclusion(self, result: Result) -> str:
        """What a result means, in a line or a few; by default nothing.

        Parameters
        ----------
        result : Result
            Any of its numbers may be withheld. The reasons for that are shown anyway.

        Returns
        -------
        str
            Plain text.
        """
        return ""

    def view(self, result: Result) -> View:
        """A result as the window shows it: the headline numbers, the plots, the table, the text.

        Parameters
        ----------
        result : Result
            One of this analysis's.

        Returns
        -------
        View
            With the reason for each number that is flagged or withheld.
        """
        readouts = {
            number.quantity.title: str(number) for number in headline_numbers(result, self.headline)
        }
        if finding := result.withheld_by:
            text = f"The numbers are withheld. {finding.explanation}"
            return View((), readouts, None, text, result.data)
        text = "\n".join(filter(None, [self.conclusion(result), *status_notes(result)]))
        table = rows_table(result, self.columns)
        return View(self.panels(result), readouts, table, text, result.data, dict(result.models))

    def _invalidating(self, datasets: Sequence[Dataset]) -> Finding | None:
        found = (data.spoilt_by(self.rests_on) for data in datasets if self.rests_on)
        return next(filter(None, found), None)

    def _numbered(self, value: Any, datasets: Sequence[Dataset], name: str = "") -> Any:
        """A float that is not declared counts as measured, so that no fault can miss it."""
        is_label = name in self.labels or (name in _LABELS and not isinstance(value, dict))
        if value is None or isinstance(value, Number) or is_label:
            return value
        quantity = next((each for each in self.quantities if each.name == name), None)
        if not quantity and isinstance(value, dict):
            return {key: self._numbered(each, datasets, key) for key, each in value.items()}
        if not quantity and isinstance(value, list | tuple):
            return [self._numbered(each, datasets, name) for each in value]
        if not quantity and not isinstance(value, float | np.floating | np.ndarray | Estimate):
            return value
        quantity = quantity or Quantity(name, name, rests_on=self.rests_on or "power")
        own = value if isinstance(value, Estimate) else Estimate(value)
        judge = partial(
            quantity.number, value=own.value, interval=own.interval, why_not=own.why_not
        )
        judged = [judge(data) for data in datasets] or [judge(None)]
        return judged[0].resting_on(judged)


class Analysis(BaseAnalysis):
    """An analysis of one recording. A subclass that sets `kind` and defines `compute` adds one.

    Its fields are its settings, and it declares what it measures in `quantities`. It then works in
    `flyrig.compute`, on the command line, in the window, live and in batches, and its numbers are
    flagged and withheld by the same findings as all others.
    """

    needs_repeats: ClassVar[bool] = False
    """Whether it refuses a recording with no complete repeat."""

    needs_input: ClassVar[bool] = False
    """Whether it refuses a recording that has no light, and no other input that is named."""

    takes_several: ClassVar[bool] = False
    """Whether its `run` reads its source itself, which may then be several files or folders."""

    live: ClassVar[Literal["repeat", "step", "time"]] = "repeat"
    """What its follower gets: the run or the step after each repeat, or the run every 2 s."""

    input_name: str = setting("", "The input's signal; by default the light", "--input", "NAME")
    output_name: str = setting("", "The response's signal, if not the usual", "--output", "NAME")
    rate_hz: float | None = setting(
        None, "The file's sample rate in Hz, if it does not say", "--rate", "HZ"
    )
    nd: float | None = setting(None, "Use this light level alone", "--nd", "ND")
    as_recorded: bool = setting(False, "Correct, exclude and withhold nothing; keep the findings")
    correct: bool = setting(False, "Correct faults also in a file that seems not to be a cell's")

    @abstractmethod
    def compute(self, data: Dataset, progress: Progress) -> Computed | dict[str, Any]:
        """The computation itself.

        Parameters
        ----------
        data : Dataset
            Corrected, and without the repeats that are excluded.
        progress : callable
            May be told the fraction done and what is being done.

        Returns
        -------
        dict or Computed
            Values by the names of `quantities`, in dicts and lists of rows as JSON is to show
            them. A plain value rests on all the usable samples, and None is one that does not
            apply. `Quantity.number` gives a value an interval, or fewer samples to rest on.
        """

    def run(self, source: Dataset, progress: Progress = no_progress) -> Result:
        """Judge a dataset's quality unless that has been done, compute, and judge the numbers.

        Parameters
        ----------
        source : Dataset
            As recorded, or as judged.
        progress : callable
            Is told the fraction done and what is being done.

        Returns
        -------
        Result
            With every number judged.
        """
        data = self.prepared(source)
        result = self.judged(partial(self.compute, data, progress), data)
        progress(1.0, "")
        return result

    def prepared(self, data: Dataset) -> Dataset:
        """The data that `compute` gets.

        Parameters
        ----------
        data : Dataset
            As recorded, or as judged.

        Returns
        -------
        Dataset
            Judged, at the chosen level, and without the parts in which `rests_on` is invalid.
        """
        from analysis.quality.screening import screened

        if self.needs_input and not data.input_name:
            raise DataError(
                f"This analysis needs a signal named light, and {data.source.name} has "
                f"{', '.join(data.source.units)}. Name the input with --input."
            )
        data = screened(data, as_recorded=self.as_recorded, correct=self.correct)
        recorded = data.recorded or data
        if self.needs_repeats and not recorded.visits:
            raise DataError(_why_no_repeats(recorded))
        if not data.usable.any() or (recorded.visits and not data.visits):
            # Whatever is computed from these samples is withheld, with the finding as its reason.
            data = data.replace(visits=recorded.visits, usable=recorded.usable)
        data = data if self.nd is None else data.at_level(self.nd)
        return data.without_spoilt(self.rests_on) if self.rests_on else data

    def follow(self) -> Follower:
        """What gives this analysis's views during a run."""
        return Follower(self)


class Measure(Analysis):
    """An analysis of a recording's repeats that judges each number by the samples it rests on."""

    rests_on = None
    needs_repeats = True


def own_modules(packages: Sequence[str] = analysis_packages) -> dict[str, str]:
    """The module of each kind of ours, found without importing it."""
    return {
        module.name.replace("_", "-"): f"{package}.{module.name}"
        for package in packages
        for module in pkgutil.iter_modules(importlib.import_module(package).__path__)
    }


def _why_no_repeats(data: Dataset) -> str:
    source = data.source
    name = source.path or "The dataset"
    if not data.usable.all():
        return f"Every complete repeat of {name} is excluded. Take some back with flyrig amend."
    if source.played or source.protocol:
        return f"{name} ended before its first repeat was complete, so there is none to analyse."
    if not source.path:
        return "The dataset has no repeats. Give Dataset.of a response shaped (repeats, samples)."
    return (
        f"{name} has no repeats marked in it. Import it again, naming the light channel, "
        "the repeat length and the levels; see flyrig import --help."
    )
