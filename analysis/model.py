"""The one interface of every model, fitted or published."""

from __future__ import annotations

import json
import math
import warnings
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat

from analysis.arrays import FloatArray, Progress, as_rate, as_signal, no_progress
from analysis.errors import DataError, DataWarning
from analysis.family_table import OWN_FAMILIES, spelt
from analysis.file_checks import fault_of_name
from analysis.findings import Finding, findings_as_json
from analysis.report import Cell, Section, Table, format_cell

if TYPE_CHECKING:
    from analysis.dataset import Dataset

MODEL_FORMAT_VERSION = 1
_MOST_VALUES_SHOWN = 12


class Parameters(BaseModel):
    """Immutable, finite values that go to JSON and back exactly. Arrays are held as tuples."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed. Unlike `model_copy` it keeps no cached value.

        Parameters
        ----------
        **changes
            New values, by field name.

        Returns
        -------
        Parameters
            Of the same class.
        """
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return type(self)(**fields | changes)


class ModelRun(Protocol):
    """A model in motion, with its state. How the input is cut into blocks changes nothing."""

    def step(self, u: FloatArray) -> FloatArray:
        """The output for the next block, of any length, or a `DivergenceError`."""
        ...


class Model(Parameters):
    """A causal map from light to response. A subclass's fields are its parameters.

    A subclass that sets `kind` and defines `start` can be saved, loaded, fitted and compared, and
    can be the simulated cell.
    """

    kind: ClassVar[str]
    """The model's name in its file and, for a plugin, after `--model`."""

    adapts: ClassVar[bool] = False
    """Whether a plugin's model controls its gain, so that one fit may span several light levels."""

    classes: ClassVar[dict[str, type[Model]]] = {}

    rate_hz: PositiveFloat | None = None
    """The one rate at which the model runs; None if it runs at the rate of its input."""

    input_unit: str = ""
    """The unit of the light that it was fitted to, if known."""

    output_unit: str = ""
    """The unit of the response that it was fitted to, if known."""

    findings: tuple[Finding, ...] = Field((), exclude=True, repr=False)
    """The faults of the data that it was fitted to. Its file has them under "quality"."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if kind := vars(cls).get("kind"):
            other = Model.classes.get(kind, cls)
            if not cls.is_built_in():
                if spelt(kind) in OWN_FAMILIES or other.__module__ != cls.__module__:
                    raise DataError(f"The model kind '{kind}' is taken. Choose another.")
            elif not other.is_built_in():
                text = f"{other.__module__} defines the kind '{kind}', which is taken. Rename it."
                warnings.warn(text, DataWarning, stacklevel=1)
            Model.classes[kind] = cls

    @classmethod
    def is_built_in(cls) -> bool:
        """Whether the class comes with flyrig."""
        return cls.__module__.startswith("analysis.")

    @classmethod
    def fit(cls, data: Dataset, *, progress: Progress = no_progress) -> Fit:
        """Fit the float fields by least squares on the free run, starting from their defaults.

        A plugin overrides this to fit in its own way, and may add settings as keywords. The
        built-in kinds have fitters of their own, which `fit_model` calls.

        Parameters
        ----------
        data : Dataset
            The light and the response.
        progress : callable
            Given the fraction done and a few words.

        Returns
        -------
        Fit
            The nearest minimum, which need not be the lowest.
        """
        from analysis.default_fit import fit_fields

        model, problems = fit_fields(cls, _float_fields(cls), data, progress)
        return Fit(model, problems=problems)

    @property
    def parameter_count(self) -> int:
        """How many numbers a fit of this model estimates; by default, its float fields."""
        return len(_float_fields(type(self)))

    @abstractmethod
    def start(self, adapted_to: float, rate_hz: float | None = None) -> ModelRun:
        """Begin a run that goes on block by block.

        Parameters
        ----------
        adapted_to : float
            The constant input that the model has seen for ever, in `input_unit`.
        rate_hz : float, optional
            The input's sample rate. A model with a `rate_hz` of its own needs none.

        Returns
        -------
        object
            Its `step(u)` gives the output for the next block of input, of any length.
        """

    def simulate(self, u: ArrayLike, rate_hz: float | None = None) -> FloatArray:
        """Run free from the input alone, adapted to its first sample.

        Parameters
        ----------
        u : array, shape (samples,)
            The light, in `input_unit`.
        rate_hz : float, optional
            Its sample rate. A model with a `rate_hz` of its own needs none.

        Returns
        -------
        array, shape (samples,)
            The response, in `output_unit`.
        """
        signal = as_signal(u, "input")
        return self.start(float(signal[0]), rate_hz).step(signal)

    def running_rate(self, rate_hz: float | None) -> float:
        """The rate at which a run steps.

        Parameters
        ----------
        rate_hz : float or None
            The input's sample rate. If the model has a rate of its own, it must be that or None.

        Returns
        -------
        float
            In Hz.
        """
        if self.rate_hz is None:
            return as_rate(rate_hz)
        if rate_hz is not None and not math.isclose(rate_hz, self.rate_hz, rel_tol=1e-4):
            raise DataError(
                f"This model runs at {self.rate_hz:g} Hz only, but the input is at {rate_hz:g} Hz. "
                "Resample the input first."
            )
        return self.rate_hz

    def report_sections(self, data: Dataset) -> list[Section]:
        """What the report of a fit shows of this model; by default, a table of its fields.

        Parameters
        ----------
        data : Dataset
            What it was fitted to.

        Returns
        -------
        list of Section
            They follow the fit's error and free run.
        """
        fields = type(self).model_fields
        values = self.model_dump(mode="json", exclude={"kind", *Model.model_fields})
        rows = [
            [*row, fields[name].description or ""]
            for name, value in values.items()
            for row in _flattened(name, value)
        ]
        columns = ["Parameter", "Value", "Meaning"][: 2 + any(row[2] for row in rows)]
        return [Section("Parameters", [Table(columns, [row[: len(columns)] for row in rows])])]

    def to_json(self) -> str:
        """The text of the model's file.

        Returns
        -------
        str
            JSON, with the format's version, the kind and the parameters.
        """
        document = {
            "format_version": MODEL_FORMAT_VERSION,
            "kind": self.kind,
            "parameters": self.model_dump(mode="json"),
        }
        quality = {"quality": findings_as_json(self.findings)} if self.findings else {}
        return json.dumps(document | quality, indent=1)

    def save(self, path: str | Path) -> None:
        """Write the model as JSON.

        Parameters
        ----------
        path : str or path
            A new file. An existing one is never overwritten.
        """
        text = self.to_json()
        if fault := fault_of_name(Path(path)):
            raise DataError(f"Cannot write {path}: {fault}")
        try:
            with Path(path).open("x", encoding="utf-8") as file:
                file.write(text)
        except FileExistsError:
            raise DataError(f"{path} already exists. Choose another name.") from None


def _float_fields(model: type[Model]) -> list[str]:
    return [name for name, field in model.model_fields.items() if field.annotation is float]


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Cell]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(f"{name}.{key}", item)
    elif not isinstance(value, list):
        yield name, value
    elif not all(isinstance(item, int | float) for item in value):
        for index, item in enumerate(value):
            yield from _flattened(f"{name}[{index}]", item)
    elif len(value) > _MOST_VALUES_SHOWN:
        low, high = format_cell(min(value)), format_cell(max(value))
        yield name, f"{len(value)} values, between {low} and {high}"
    elif value:
        yield name, ", ".join(map(format_cell, value))


@dataclass(frozen=True)
class Fit:
    """A fitted model, with what its user should know about the fit."""

    model: Model
    """The model, with the units of the data."""

    chosen: dict[str, Any] = field(default_factory=dict)
    """The settings that the fitter chose, as JSON values."""

    problems: tuple[str, ...] = ()
    """A sentence for each reason to distrust the model, such as a search that did not converge."""
