"""NWB's time series. Each intracellular sweep is one; here they are joined and paired."""

import re
import zlib
from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.formats.contents import Channel, Sweep
from acquisition.formats.labels import plain_unit
from acquisition.formats.readers.hdf5 import text, texts
from acquisition.formats.sweeps import is_nearly_as_long
from acquisition.formats.timing import Times

# NWB's volts and amperes become the units of flyrig's own files.
_RESCALED = {"V": (1e3, "mV"), "A": (1e9, "nA")}
RESPONSES = {
    "CurrentClampSeries": "voltage",
    "IZeroClampSeries": "voltage",
    "VoltageClampSeries": "current",
    "PatchClampSeries": "response",
}
_COMMANDS = {
    "CurrentClampStimulusSeries": "command_current",
    "VoltageClampStimulusSeries": "command_voltage",
}
_TABLE = "general/intracellular_ephys/intracellular_recordings"
_NO_UNIT = ("unknown", "n/a", "none", "unit used")


class Series:
    def __init__(self, group: h5py.Group) -> None:
        self.group = group
        self.address: str = group.name[1:]
        self.name = self.address.rpartition("/")[2]
        # NWB 1 calls every series a TimeSeries, and lists its classes apart.
        self.kind = ["", *texts(group.attrs.get("ancestry", group.attrs.get("neurodata_type")))][-1]
        self.is_stimulus = self.address.startswith("stimulus/") or self.kind in _COMMANDS
        self.length = len(group["data"])
        link = group.get("electrode", getlink=True)
        is_linked = isinstance(link, h5py.SoftLink)
        self.electrode = (
            link.path.rpartition("/")[2] if is_linked else text(group.get("electrode_name"))
        )
        number = group.attrs.get("sweep_number")
        if "ancestry" in group.attrs and (digits := re.search(r"\d+", self.name)):
            number = int(digits[0])
        self.sweep_number = None if number is None else _number(number)
        self.clock: float | Times
        if "starting_time" in group:
            self.start_s = _number(group["starting_time"])
            self.clock = _number(group["starting_time"].attrs["rate"])
        else:
            stamps = group["timestamps"]
            self.start_s = float(stamps[0])
            self.clock = Times(stamps.name, "s", lambda: stamps[()].astype(np.float64))

    def nearly_fits(self, response: Series) -> bool:
        is_timed_alike = (self.clock, self.start_s) == (response.clock, response.start_s)
        return is_timed_alike and is_nearly_as_long(response.length, self.length)

    def channels(self, length: int | None = None) -> list[Channel]:
        """Each column, as `data * conversion * channel_conversion + offset`."""
        data = self.group["data"]
        unit = plain_unit(text(data.attrs.get("unit")))
        factor, unit = _RESCALED.get(unit, (1.0, "" if unit.lower() in _NO_UNIT else unit))
        conversion = 1.0 if _is_converted(self.group) else data.attrs.get("conversion", 1.0)
        gain = _number(conversion) * factor
        offset = _number(data.attrs.get("offset", 0.0)) * factor
        columns = range(data.shape[1]) if data.ndim == 2 else [None]
        gains = self.group.get("channel_conversion", np.ones(len(columns)))
        channels = []
        for index, column in enumerate(columns):
            sweep = Sweep.of(data, column).scaled(gain * _number(gains[index]), offset)
            sweep = sweep.resized(length or self.length)
            suffix = f"_{index + 1}" if len(columns) > 1 else ""
            name, address = self.name + suffix, self.address + suffix
            channels.append(Channel(name, unit, [sweep], self.clock, address, start_s=self.start_s))
        return [replace(each, is_command=self.is_stimulus) for each in channels]


def _is_converted(group: h5py.Group) -> bool:
    """Before version 1.1, the Allen Institute's NWB 1 files hold SI values and a conversion too."""
    if "aibs_stimulus_name" not in group or "ancestry" not in group.attrs:
        return False
    words = texts(group.file.get("general/generated_by"))
    version = dict(zip(words[::2], words[1::2], strict=False)).get("version", "0")
    return [int(part) for part in re.findall(r"\d+", version)] < [1, 1]


def resizing_cautions(pairs: list[tuple[Series, Series]]) -> list[str]:
    """Of stimuli, each with its response."""
    lacking = [response.length - stimulus.length for stimulus, response in pairs]
    if not any(lacking):
        return []
    most = max(lacking, key=abs)
    done = "shorter than the response, so its last value is held"
    done = done if most > 0 else "longer than the response, so it is cut"
    return [f"has a stimulus that is up to {abs(most)} samples {done}"]


def _number(value: Any) -> float:
    """A float32 0.001 means 0.001, and not 0.00100000005."""
    return float(str(np.ravel(value)[0]))


def sweep_channels(
    path: Path, file: h5py.File, series: list[Series]
) -> tuple[list[Channel], set[Series], list[str]]:
    """A channel for each clamp mode, electrode and rate, and its stimuli; series used; cautions."""
    runs: dict[tuple[str, str, float], list[Series]] = {}
    for each in sorted((each for each in series if each.kind in RESPONSES), key=_order):
        rate_hz = each.clock if isinstance(each.clock, float) else each.clock.rates_hz(path)[0]
        runs.setdefault((RESPONSES[each.kind], each.electrode, rate_hz), []).append(each)
    commands = [each for each in series if each.kind in _COMMANDS]
    command_of = _table_pairs(file, series) or _matches(series, commands, _sweep_key)
    others = [each for each in series if each.is_stimulus and each.kind not in _COMMANDS]
    other_of = _matches(series, others, lambda each: each.start_s)
    first_electrode = min((electrode for _, electrode, _ in runs), default="")
    channels, used, pairs = [], set(), list[tuple[Series, Series]]()
    for (name, electrode, rate_hz), run in runs.items():
        suffix = "" if electrode == first_electrode else f"_{electrode}"
        suffix += f"_{rate_hz:g}Hz" if sum(key[:2] == (name, electrode) for key in runs) > 1 else ""
        stimuli = []
        for partner_of in (command_of, other_of):
            played = [p for each in run if (p := partner_of.get(each)) and _goes_with(p, each)]
            if len(played) == len(run) and played[0] not in used:
                title = _COMMANDS.get(played[0].kind) or re.sub(r"[\W_]*\d+$", "", played[0].name)
                stimulus = _joined(played, run, (title or "stimulus") + suffix, rate_hz)
                stimuli.append(replace(stimulus, start_s=run[0].start_s))
                used.update(played)
                pairs += zip(played, run, strict=True)
        response = _joined(run, run, name + suffix, rate_hz)
        channels += [replace(response, steps=_steps(run, stimuli)), *stimuli]
        used.update(run)
    return channels, used, resizing_cautions(pairs)


def _goes_with(stimulus: Series, response: Series) -> bool:
    rates = {each.clock for each in (stimulus, response) if isinstance(each.clock, float)}
    return len(rates) < 2 and is_nearly_as_long(response.length, stimulus.length)


def _order(series: Series) -> tuple[Any, ...]:
    words = re.split(r"(\d+)", series.name)
    natural = [int(word) if index % 2 else word for index, word in enumerate(words)]
    return series.start_s, series.sweep_number or 0, natural


def _sweep_key(series: Series) -> Hashable:
    is_numbered = series.sweep_number is not None
    return series.electrode, series.sweep_number, 0 if is_numbered else series.start_s


def _matches(
    series: list[Series], stimuli: list[Series], key: Callable[[Series], Hashable]
) -> dict[Series, Series]:
    """For each response, the one stimulus that has its key."""
    found: dict[Hashable, list[Series]] = {}
    for each in stimuli:
        found.setdefault(key(each), []).append(each)
    responses = (each for each in series if each.kind in RESPONSES)
    return {each: found[key(each)][0] for each in responses if len(found.get(key(each), ())) == 1}


def _table_pairs(file: h5py.File, series: list[Series]) -> dict[Series, Series]:
    if f"{_TABLE}/stimuli/stimulus" not in file:
        return {}
    by_id = {each.group.id: each for each in series}
    responses, stimuli = file[f"{_TABLE}/responses/response"], file[f"{_TABLE}/stimuli/stimulus"]
    # A row is a first index, which is -1 if there is no such series, a count and a reference.
    ids = [
        (file[response[2]].id, file[stimulus[2]].id)
        for response, stimulus in zip(responses[()], stimuli[()], strict=True)
        if response[0] >= 0 and stimulus[0] >= 0
    ]
    return {by_id[one]: by_id[other] for one, other in ids if one in by_id and other in by_id}


def _joined(run: list[Series], responses: list[Series], name: str, rate_hz: float) -> Channel:
    parts = [one.channels(other.length)[0] for one, other in zip(run, responses, strict=True)]
    address = parts[0].address if len(parts) == 1 else ""
    sweeps = [part.sweeps[0] for part in parts]
    return replace(parts[0], name=name, sweeps=sweeps, clock=rate_hz, address=address)


def _steps(run: list[Series], stimuli: list[Channel]) -> list[Hashable]:
    """Sweeps are repeats if their stored stimuli are equal, and described alike."""
    if len(run) == 1 or not any(sweep.values().any() for each in stimuli for sweep in each.sweeps):
        return []
    described = [text(each.group.attrs.get("stimulus_description")) for each in run]
    sums = [[zlib.crc32(sweep.values().data) for sweep in each.sweeps] for each in stimuli]
    return list(zip(described, *sums, strict=True))
