"""`characterize`: the twin is fitted while the light plays, and tested on light that it is not."""

import itertools
import math
from typing import Any

import numpy as np

from acquisition.loop.fitting import disturbances, fit_without_artefacts
from acquisition.loop.interface import History
from acquisition.loop.kinds import HELD_OUT, HELD_OUT_PIECE_S, Characterize
from acquisition.stream import Header
from analysis.arrays import FloatArray
from analysis.conductance.fitting import parameter_covariance, sensitivities
from analysis.conductance.model import ConductanceModel
from analysis.dataset import Dataset
from analysis.errors import DataError, FitError
from analysis.findings import Finding, findings_as_json
from analysis.measures.repeats import MOST_POINTS, full_scale
from analysis.model import Fit
from analysis.report import Table, format_cell
from analysis.scores import ERROR_OVER_FLOOR, NMSE_HELD_OUT
from analysis.twin import Twin
from analysis.twin.fitting import free_run, twin_of
from analysis.twin_card import PASSING, CardEntry, card_entry, reservations
from analysis.view import Curve, Panel, View
from stimulus.identification import KINDS, identification_light
from stimulus.loop import Finish, Proposal
from stimulus.waveforms.base import FULL_SCALE

# A fit takes about 0.02 s for each second recorded, so this leaves a slow computer time to spare.
_REFIT_S = 4.0
# Time for the idle wheel to turn on the default rig.
_PIECE_S = 2.0

Choice = tuple[str, float]
"""A kind of light and an ND."""


class Characterizer:
    def __init__(self, settings: Characterize, header: Header) -> None:
        self._settings, self._header = settings, header
        self._generator = np.random.default_rng([header.seed or 0, 1])
        self._fit: Fit | None = None
        self._failure = ""
        self._fitted = np.zeros(0, dtype=bool)
        """Which samples the fit has learnt from."""

        self._artefacts: tuple[Finding, ...] = ()
        self._levels_fitted = 0
        self._chosen: list[Choice] = []
        self._doubts: list[tuple[float, float]] = []
        self._trials: dict[Choice, FloatArray] = {}

    def propose(self, history: History) -> Proposal | Finish | None:
        last = history.repeats[-1].epoch
        if not self._settings.adaptive:
            return Finish("Its light has all been played.")
        if last.step < len(self._header.steps) - 1 or last.nd is None:
            return None
        if (fit := self._refit(history, _PIECE_S)) is None:
            return None
        doubts = self._uncertainties(fit, _training(history))
        worst = max(doubts.values())
        self._doubts.append((len(history.data) / history.rate_hz, worst))
        if worst <= self._settings.tolerance:
            return Finish(f"The model is sure of every light, to an NMSE of {worst:.2g}.")
        if not self._chosen:
            self._chosen.append(max((x for x in doubts if x[1] == last.nd), key=doubts.__getitem__))
        # Each choice is made a turn early, for the wheel. The last two have yet to be answered.
        (kind, nd), waiting = self._chosen[-1], self._chosen[-2:]
        self._chosen.append(max((x for x in doubts if x not in waiting), key=doubts.__getitem__))
        reason = f"The model is unsure of {kind} light here, by an NMSE of {doubts[kind, nd]:.2g}."
        return Proposal(self._light(kind), nd, kind, reason, next_nd=self._chosen[-1][1])

    def _light(self, kind: str) -> FloatArray:
        light = identification_light(kind, _PIECE_S, self._header.sample_rate_hz, self._generator)
        return light * self._settings.max_light / FULL_SCALE

    def _uncertainties(self, fit: Fit, data: Dataset) -> dict[Choice, float]:
        """The variance that the parameters' uncertainty gives each response, over its own."""
        model = fit.model
        assert isinstance(model, ConductanceModel)
        if not self._trials:
            for kind, nd in itertools.product(KINDS, self._settings.levels):
                per_unit = 10**-nd * full_scale(self._header.rig) / FULL_SCALE
                self._trials[kind, nd] = per_unit * self._light(kind)
        covariance, found = parameter_covariance(model, data), {}
        for choice, light in self._trials.items():
            slopes = sensitivities(model, light, float(light.mean()))
            response = model.start(float(light.mean())).step(light)
            found[choice] = float(
                np.sum(slopes @ covariance * slopes) / len(slopes) / response.var()
            )
        return found

    def _refit(self, history: History, least_s: float) -> Fit | None:
        """Fit anew if there is that much more to learn from, or something to unlearn."""
        data = _training(history)
        known = np.pad(self._fitted, (0, len(data) - len(self._fitted)))
        fresh = np.sum(data.usable & ~known)
        if fresh < 0.99 * least_s * data.rate_hz and not np.any(known & ~data.usable):
            return self._fit
        # What suited fewer levels can be a poor start for more.
        start = self._fit.model if self._fit and len(data.levels) == self._levels_fitted else None
        self._fit, self._fitted, self._levels_fitted = None, data.usable, len(data.levels)
        try:
            self._fit, learnt = fit_without_artefacts(data, start)
            self._artefacts = learnt.findings[len(data.findings) :]
        except (DataError, FitError) as error:
            self._failure = str(error)
        return self._fit

    def view(self, history: History, final: bool) -> View | None:
        left_s = self._settings.max_s - history.data.time_s[-1]
        if not final and 0 <= left_s < HELD_OUT_PIECE_S:
            # The final view is about to be asked for, and must not wait for this one.
            return None
        data, fit = history.data, self._refit(history, 0 if final else _REFIT_S)
        data = data.replace(findings=(*data.findings, *self._artefacts))
        quality = {"quality": findings_as_json(data.findings)}
        if fit is None:
            text = "\n".join(
                [f"No twin{' yet' * (not final)}. {self._failure}", *map(str, data.findings)]
            )
            return View(text=text.strip(), data={"card": [], "reservations": [text]} | quality)
        predicted = free_run(fit, data)
        card = self._card(history, predicted)
        cautions = reservations(card) + self._limits(history) if final else []
        ratios = [x.error_over_floor for x in card if x.error_over_floor is not None]
        shares = [x.nmse for x in card if x.nmse is not None]
        summary: dict[str, Any] = {
            "duration_s": len(data) / data.rate_hz,
            "fitted_s": float(self._fitted.sum() / data.rate_hz),
            "median_error_over_floor": float(np.median(ratios)) if ratios else None,
            "mean_nmse": float(np.mean(shares)) if shares else None,
            "card": [vars(entry) | {"poor": entry.poor} for entry in card],
            "reservations": cautions,
        }
        passed = f"{len(ratios) - sum(x.poor for x in card)} of {len(card)}"
        readouts = {
            "Fitted to": f"{summary['fitted_s']:.0f} s",
            "Tests passed": passed,
            f"{ERROR_OVER_FLOOR}, median": format_cell(summary["median_error_over_floor"]),
            f"{NMSE_HELD_OUT}, mean": format_cell(summary["mean_nmse"]),
        }
        columns = {
            "nd": "ND",
            "kind": "Held-out light",
            "error_over_floor": ERROR_OVER_FLOOR,
            "nmse": f"{NMSE_HELD_OUT}, less noise",
            "offset": f"Offset ({data.output_unit})",
        }
        verdict = (
            f"The twin passes {passed} tests on held-out light: {PASSING}." if final else "Fitting."
        )
        return View(
            self._panels(history, predicted, card),
            readouts,
            Table.of(map(vars, card), columns),
            "\n".join([verdict, *cautions, *map(str, data.findings)]),
            summary | quality,
            {"twin": _twin(fit, history)} if final else {},
        )

    def _card(self, history: History, predicted: FloatArray) -> list[CardEntry]:
        length, entries = round(HELD_OUT_PIECE_S * history.rate_hz), []
        for nd in sorted(set(self._settings.levels)):
            own = [x for x in history.repeats if (x.epoch.label, x.epoch.nd) == (HELD_OUT, nd)]
            starts = [x.span.start for x in own if x.epoch.step == own[0].epoch.step][:2]
            rows = np.add.outer(np.array(starts, int), np.arange(len(KINDS) * length))
            y, run = history.data.y[rows], predicted[rows]
            # The twin's own errors are alike in both repeats, and an artefact is not.
            spoilt = np.zeros(rows.shape[1], dtype=bool)
            if len(rows) == 2:
                spoilt = disturbances(np.subtract(*(y - run)), history.rate_hz, slice(None))
            for index, kind in enumerate(KINDS):
                part = slice(index * length, (index + 1) * length)
                entry = card_entry(kind, nd, y[:, part], run[:, part])
                entries.append(CardEntry(kind, nd) if spoilt[part].any() else entry)
        return entries

    def _limits(self, history: History) -> list[str]:
        data = history.data
        levels = ", ".join(f"{nd:g}" for nd in sorted(data.levels))
        missed = f"The first {data.starts_s[0]:.0f} s were missed; flyrig measure fits them too."
        return [
            f"It has seen only ND {levels}, no injected current, and no adaptation slower than "
            "some seconds.",
            *[missed] * (data.starts_s[0] > 0),
        ]

    def _panels(
        self, history: History, predicted: FloatArray, card: list[CardEntry]
    ) -> list[Panel]:
        data = history.data

        def traces(title: str, span: slice) -> Panel:
            shown = np.r_[span][:: math.ceil((span.stop - span.start) / MOST_POINTS)]
            time_s = data.starts_s[0] + shown / data.rate_hz
            curves = [
                Curve(time_s, data.y[shown], "Cell"),
                Curve(time_s, predicted[shown], "Twin", colour=1),
            ]
            return Panel(title, "Time (s)", f"Voltage ({data.output_unit})", curves)

        panels = [traces("The run so far", slice(0, len(data)))]
        if tests := [x for x in history.repeats if x.epoch.label == HELD_OUT]:
            panels.append(traces(f"Held-out light at ND {tests[-1].epoch.nd:g}", tests[-1].span))
        for name, label in (("error_over_floor", ERROR_OVER_FLOOR), ("nmse", NMSE_HELD_OUT)):
            curves = []
            for colour, kind in enumerate(KINDS):
                pairs = [(x.nd, vars(x)[name]) for x in card if x.kind == kind]
                nds, values = np.array([x for x in pairs if x[1] is not None]).reshape(-1, 2).T
                curves.append(Curve(nds, values, kind, "points", colour + 2))
            panels.append(Panel(label, "Filter (ND)", label, curves, log_y=name != "nmse"))
        if self._doubts:
            times_s, doubts = np.array(self._doubts).T
            curve = Curve(times_s, doubts, style="points")
            panels.append(Panel("Greatest uncertainty", "Time (s)", "NMSE", [curve], log_y=True))
        return panels


def _training(history: History) -> Dataset:
    usable = history.data.usable.copy()
    for visit in history.data.visits:
        if visit.label == HELD_OUT:
            usable[visit.rows] = False
    return history.data.replace(usable=usable)


def _twin(fit: Fit, history: History) -> Twin:
    """Its noise, and the errors that it stores, are those of the held-out repeats."""
    data = _training(history)
    tests = tuple(x for x in data.visits if x.label == HELD_OUT and len(x.starts) > 1)
    return twin_of(fit, data.replace(visits=tests))
