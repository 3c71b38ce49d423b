"""The figures of Friederich et al. 2009, and of the information at each level."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analysis.dataset import Dataset
from analysis.levels.four_steps import LevelAnalysis, LevelsAnalysis
from analysis.scores import NMSE_HELD_OUT
from flyrig.figures.canvas import COLOURS, draw_trace, literal, new_figure

_MOST_ROWS = 8
_SHOWN_S = 2.0
_SURFACE_RANGE_DB = 40.0


def recording_figure(data: Dataset, found: LevelsAnalysis) -> Figure:
    """The whole record (Fig. 1), with each repeat's mean, which shows the drift."""
    light = [(data.input_name, data.input_unit, data.u)] if data.input_name else []
    signals = [*light, (data.output_name, data.output_unit, data.y)]
    figure, axes = new_figure(len(signals), height_in=0.6 + 1.8 * len(signals), sharex=True)
    for (name, unit, values), panel in zip(signals, axes.flat, strict=True):
        draw_trace(panel, values, data.rate_hz, data.starts_s[0], color="0.65")
        panel.set_ylabel(literal(f"{name.capitalize()} ({unit})"))
    means = [each.level.mean_light or 0.0 for each in found.levels]
    if light and max(means) > 10 * min(means) > 0:
        axes[0, 0].set(yscale="log", ylim=(min(means) / 10, max(means) * 5))
    bottom = axes[-1, 0]
    for each, style in _styled(found):
        level, first = each.level, each.level.adapting
        middle_s = level.start_s + level.response.shape[1] / level.rate_hz / 2
        bottom.plot(middle_s[first:], level.means[first:], "o", markersize=4, **style)
        left_out = {"color": style["color"], "markerfacecolor": "white", "markersize": 4}
        bottom.plot(middle_s[:first], level.means[:first], "o", **left_out)
    bottom.set_xlabel("Time (s)")
    _legend(figure, bottom)
    return figure


def spectra_figure(found: LevelsAnalysis, unit: str) -> Figure:
    figure, [[signal, noise, snr]] = new_figure(1, 3, height_in=3.3)
    for each, style in _styled(found):
        if information := each.information:
            spectra, f = information.spectra, information.spectra.frequency_hz
            signal.plot(f, _positive(spectra.signal), **style)
            noise.plot(f, _positive(spectra.noise), **style)
            snr.plot(f, _positive(spectra.snr), **style)
            if (band := information.snr_band) is not None:
                snr.fill_between(f, *band, band[0] > 0.1, color=style["color"], alpha=0.2, lw=0)
    density = literal(f"Power ({unit}²/Hz)")
    labels = {"Signal": density, "Noise": density, "Signal-to-noise ratio": "SNR"}
    for panel, (title, label) in zip((signal, noise, snr), labels.items(), strict=True):
        panel.set(title=title, xlabel="Frequency (Hz)", ylabel=label)
        if any(np.isfinite(line.get_ydata()).any() for line in panel.lines):
            panel.set_yscale("log")
    noise.sharey(signal)
    snr.axhline(1, color="0.6", linewidth=0.8, linestyle=":")
    snr.set_ylim(bottom=0.01, top=max(snr.get_ylim()[1], 2))
    _legend(figure, signal)
    return figure


def information_figure(found: LevelsAnalysis) -> Figure:
    figure, [[rates, built_up]] = new_figure(1, 2, height_in=3.0)
    for place, (each, style) in enumerate(_styled(found)):
        if information := each.information:
            spectra = information.spectra
            if not np.isfinite(information.capacity_bits_per_s):
                continue
            rates.bar(place, information.capacity_bits_per_s, color=style["color"], width=0.6)
            if information.interval_bits_per_s:
                rates.vlines(place, *information.interval_bits_per_s, color="black")
            bits_per_s = np.cumsum([0, *spectra.information_bits * spectra.width_hz])
            built_up.plot(np.cumsum([0, *spectra.width_hz]), bits_per_s, **style)
    name_levels(rates, [each.level.name for each in found.levels])
    rates.set_ylabel("Capacity (bit/s)")
    built_up.set(xlabel="Frequency (Hz)", ylabel="Capacity up to there (bit/s)")
    return figure


def predictions_figure(found: LevelsAnalysis, unit: str) -> Figure:
    """A held-out repeat at each level, and the local model's free run."""
    shown = [(each, style) for each, style in _styled(found) if each.split][:_MOST_ROWS]
    figure, axes = new_figure(len(shown), height_in=0.5 + 1.3 * len(shown), sharex=True)
    for (each, style), panel in zip(shown, axes.flat, strict=True):
        assert each.split
        y = each.split.held_out[1][-1]
        first = slice(round(_SHOWN_S * each.split.rate_hz))
        time_s = np.arange(len(y))[first] / each.split.rate_hz
        panel.plot(time_s, y[first], color="0.65", linewidth=0.8)
        verdict = "no reliable model"
        if each.local:
            run = each.split.predictions(each.local.model, each.split.held_out)[-1]
            panel.plot(time_s, run[first], linewidth=1.1, **style)
            verdict = f"{NMSE_HELD_OUT}, {each.local.nmse_mpo:.2g}"
        panel.set_title(f"{literal(each.level.name)}: {verdict}", loc="left", fontsize="medium")
        panel.set_ylabel(literal(unit))
    axes[-1, 0].set_xlabel("Time (s)")
    return figure


def residuals_figure(found: LevelsAnalysis) -> Figure:
    """The correlation tests of eq. 9, with the widest of the levels' 95% bands."""
    figure, [panels] = new_figure(1, 2, height_in=2.8, sharey=True)
    for panel, name in zip(panels, ("e² with y·e", "y·e with u²"), strict=True):
        band = 0.0
        for each, style in _styled(found):
            for test in each.residuals.tests if each.residuals else ():
                if test.name == name:
                    panel.plot(test.lags, test.values, linewidth=0.7, **style)
                    band = max(band, test.band)
        panel.axhspan(-band, band, color="0.88", zorder=0)
        panel.set(title=name, xlabel="Lag (samples)")
    panels[0].set_ylabel("Correlation")
    _legend(figure, panels[0])
    return figure


def responses_figure(found: LevelsAnalysis, unit: str, light_unit: str) -> Figure:
    """|H1|, a surface of |H2|, and two slices through |H2| (Fig. 2)."""
    figure, [[first, surface], [diagonal, edge]] = new_figure(2, 2, height_in=6.0)
    shown = [(each.responses, style) for each, style in _styled(found) if each.responses]
    for responses, style in shown:
        f = responses.frequency_hz
        first.plot(f, responses.first_db, **style)
        diagonal.plot(f, responses.second_db.diagonal(), **style)
        edge.plot(f, responses.second_db[0], **style)
    responses, style = shown[0]
    f = responses.frequency_hz
    if np.isfinite(responses.second_db).any():
        least = np.nanmax(responses.second_db) - _SURFACE_RANGE_DB
        mesh = surface.pcolormesh(f, f, responses.second_db, vmin=least)
        figure.colorbar(mesh, ax=surface, label="dB")
        surface.plot(f, f, "w--", linewidth=1)
    surface.set(title=f"|H2| at {style['label']}", xlabel="f1 (Hz)", ylabel="f2 (Hz)")
    ratio, squared = f"{unit}/{light_unit}", f"{unit}/({light_unit})²"
    first.set(title="|H1(f)|", ylabel=literal(f"dB re 1 {ratio}"))
    diagonal.set(title="|H2(f, f)|", ylabel=literal(f"dB re 1 {squared}"))
    edge.set(title=f"|H2({f[0]:.2g} Hz, f)|", ylabel=literal(f"dB re 1 {squared}"))
    for panel in (first, diagonal, edge):
        panel.set_xlabel("f (Hz)")
    _legend(figure, first)
    return figure


def gains_figure(found: LevelsAnalysis) -> Figure:
    """Each level's gain, and how the three kinds of model compare (Fig. 3b)."""
    figure, [[gains, errors]] = new_figure(1, 2, height_in=3.2)
    rows = [each.summary() for each in found.levels if each.local]
    keys = "mean_light", "gain", "gain_low", "gain_high"
    light, gain, low, high = (np.array([row[key] for row in rows], float) for key in keys)
    if (light > 0).all():
        gains.plot(light, light[0] / light, "--", color="0.6", label="Weber's law")
        gains.set_xscale("log")
    gains.errorbar(light, gain, [gain - low, high - gain], fmt="o-", markersize=4, label="fitted")
    gains.set(yscale="log", xlabel="Mean light", ylabel="Input gain")
    gains.legend(frameon=False, fontsize="small")
    kinds = {"local": "nmse_mpo", "common terms": "common_nmse_mpo", "gain only": "global_nmse_mpo"}
    places = np.arange(len(rows))
    for index, (label, key) in enumerate(kinds.items()):
        values = [row[key] if np.isfinite(row[key]) else np.nan for row in rows]
        errors.bar(places + (index - 1) / 4, values, 1 / 4, label=label)
    floors = np.array([row["noise_floor"] for row in rows], float)
    errors.hlines(floors, places - 0.42, places + 0.42, color="black", label="noise floor")
    name_levels(errors, [row["name"] for row in rows])
    errors.set(ylabel=NMSE_HELD_OUT, ylim=(0, min(1.3 * errors.get_ylim()[1], 1.2)))
    errors.legend(frameon=False, fontsize="small", ncols=2, loc="upper left")
    return figure


def name_levels(panel: Any, names: list[str]) -> None:
    slanted = {"rotation": 40, "ha": "right"} if sum(map(len, names)) > 36 else {}
    panel.set_xticks(range(len(names)), map(literal, names), **slanted)


def _styled(found: LevelsAnalysis) -> Iterator[tuple[LevelAnalysis, dict[str, Any]]]:
    """With more visits than colours, those to one level share a colour."""
    crowded = len(found.levels) > len(COLOURS)
    names = [each.level.visit.name if crowded else each.level.name for each in found.levels]
    for each, name in zip(found.levels, names, strict=True):
        colour = COLOURS[list(dict.fromkeys(names)).index(name) % len(COLOURS)]
        yield each, {"color": colour, "label": literal(name)}


def _legend(figure: Figure, panel: Any) -> None:
    named = {label: line for line, label in zip(*panel.get_legend_handles_labels(), strict=True)}
    if 0 < len(named) <= len(COLOURS):
        figure.legend(
            named.values(), named, loc="outside upper center", ncols=len(named), frameon=False
        )


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where((values > 0) & np.isfinite(values), values, np.nan)
