"""The one reader of stimulus and response: from a file or from the live stream, to a `Dataset`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.formats import alignment
from acquisition.formats.contents import Contents
from acquisition.formats.detection import open_contents
from acquisition.formats.errors import missing_choice
from acquisition.formats.labels import name_key
from acquisition.formats.signals import signals_in
from acquisition.recording import Recording, open_recording
from acquisition.recording.reader import is_recording
from acquisition.sources import source_of, source_of_recording
from acquisition.stream import Epoch
from analysis.arrays import FloatArray, runs
from analysis.dataset import ADAPTING_S, Dataset, Visit
from analysis.errors import DataError
from analysis.findings import Aspect
from analysis.quality.screening import screened
from analysis.source import CURRENT_UNITS, Source
from analysis.stimuli import Stimulus


def read_dataset(
    source: Recording | str | Path,
    input_name: str | None = "light",
    output_name: str = "voltage",
    rate_hz: float | None = None,
    *,
    nd: float | None = None,
    as_recorded: bool = False,
    purpose: Aspect | None = "model",
) -> Dataset:
    """Read an input and a response as every analysis does, and judge their quality.

    A file that is not a flyrig recording may hold any system. Its findings withhold nothing, and
    it is corrected only if its response looks like a membrane potential.

    Parameters
    ----------
    source : Recording or path
        A recording, or any file that `import_recording` reads.
    input_name, output_name : str
        The signals. With None for the input, the response is read alone and the input is zero.
        By default the output is the recording's response, whatever that is called.
    rate_hz : float, optional
        The sample rate, if the file does not tell.
    nd : float, optional
        Take this light level alone.
    as_recorded : bool
        Keep the findings, but correct, exclude and withhold nothing on their account.
    purpose : str or None
        power, information or model: parts in which a finding invalidates that are left out.

    Returns
    -------
    Dataset
        At the file's rate. Its `notes` say what is left out.
    """
    response = "" if output_name == "voltage" else output_name
    recorded = read_recorded(source, input_name, response, rate_hz)
    data = screened(recorded, as_recorded=as_recorded)
    if recorded.visits and not data.visits:
        raise DataError(
            f"No repeat of {data.source.path} is left. {' '.join(data.notes)} Or use --as-recorded."
        )
    data = data if nd is None else data.at_level(nd)
    return data.without_spoilt(purpose) if purpose else data


def read_recorded(
    file: Recording | str | Path,
    input_name: str | None = "",
    output_name: str = "",
    rate_hz: float | None = None,
) -> Dataset:
    """Before its quality is judged. With no names: the light, if there is one, and the response."""
    path = file.path if isinstance(file, Recording) else Path(file)
    recording = file if isinstance(file, Recording) else None
    recording = recording or (open_recording(path) if is_recording(path) else None)
    with open_contents(path) as contents:
        source = source_of_recording(recording) if recording else _foreign_source(path, contents)
        if input_name == "":
            input_name = "light" if alignment.look_up(contents, "light") else None
        wanted = {"input": input_name} if input_name else {}
        wanted["output"] = output_name or _response_name(path, source)
        signals = signals_in(path, contents, wanted, rate_hz, stimulus_signals(source))
    names = signals.names
    if names.get("input") == names["output"]:
        raise DataError(f"The input and the output are both {names['input']}. Name two.")
    source = replace(source, units=source.units | {names[k]: signals.units[k] for k in wanted})
    data = dataset_of(
        source,
        {names[key]: values for key, values in signals.samples.items()},
        (names.get("input", ""), names["output"]),
        signals.rate_hz,
        signals.epochs,
        signals.excluded,
        signals.swept,
    )
    if signals.excluded and not (signals.epochs and data.usable.any()):
        raise DataError(f"Every epoch of {path} is excluded. Take some back with flyrig amend.")
    return data


def dataset_of(
    source: Source,
    signals: Mapping[str, FloatArray],
    names: tuple[str, str],
    rate_hz: float,
    epochs: Sequence[Epoch],
    excluded: Sequence[Epoch] = (),
    swept: bool = False,
) -> Dataset:
    """`names` are those of the input, if there is one, and the response among `signals`.

    `epochs` are the complete repeats that are not `excluded`; `swept` if time jumps between them.
    """
    input_name, output_name = names
    y = signals[output_name]
    breaks = [edge for e in (*epochs, *excluded) for edge in (e.start, e.stop)] if swept else []
    data = Dataset.of(signals[input_name] if input_name else np.zeros_like(y), y, rate_hz, breaks)
    for epoch in excluded:
        data.usable[epoch.start : epoch.stop] = False
    spans = ", ".join(map(data.span_text, runs(~data.usable))) if excluded else ""
    notes = [f"Excluded epochs are left out: {spans}."] if spans else []
    others = _other_stimuli(source, {name: x for name, x in signals.items() if name not in names})
    if input_name:
        lit = [name for name in _further_lights(source) if name in others]
        notes += [
            f"{name} also reached the eye, and is no part of {input_name}."
            for name in lit
            if others[name].values.any()
        ]
    commands = [signals[name] for name in _main_led_commands(source) if name in signals]
    return data.replace(
        visits=visits_of(epochs, excluded, rate_hz),
        notes=tuple(notes),
        input_name=input_name,
        output_name=output_name,
        input_unit=source.units.get(input_name, ""),
        output_unit=source.units[output_name],
        simulated=source.simulated,
        origin=source.description,
        source=source,
        input_command=np.sum(commands, axis=0) if commands and input_name == "light" else None,
        other_stimuli=others,
    )


def visits_of(
    epochs: Sequence[Epoch], excluded: Sequence[Epoch], rate_hz: float
) -> tuple[Visit, ...]:
    """One for each step of the complete repeats `epochs`. The cell also adapted in `excluded`."""
    steps: dict[int, list[Epoch]] = {}
    for epoch in epochs:
        steps.setdefault(epoch.step, []).append(epoch)
    visits = []
    for step, own in steps.items():
        length, starts = min(e.stop - e.start for e in own), tuple(e.start for e in own)
        onset = min(e.start - e.repeat * length for e in (*own, *excluded) if e.step == step)
        early = sum((start - onset) / rate_hz < ADAPTING_S * (1 - 1e-3) for start in starts)
        visits.append(Visit(step, own[0].nd, own[0].label, starts, length, early))
    return tuple(visits)


def stimulus_signals(source: Source) -> list[str]:
    """The signals that a dataset holds besides its input and its response."""
    lights = [name for name in source.units if name.startswith(("light_", "command_led"))]
    return [*_currents(source, source.units), *lights]


def _other_stimuli(source: Source, signals: Mapping[str, FloatArray]) -> dict[str, Stimulus]:
    found = {}
    if currents := _currents(source, signals):
        # Other programs leave rounding errors where a step of zero was meant.
        in_na = {x: (signals[x] * CURRENT_UNITS[source.units[x]]).round(6) for x in currents}
        found["current"] = Stimulus(in_na[currents[0]], "nA", in_na.get("command_current"))
    for name, values in signals.items():
        if name.startswith("light_"):
            command = signals.get(f"command_led_{name.removeprefix('light_')}")
            found[name] = Stimulus(values, source.units[name], command)
    return found


def _currents(source: Source, names: Iterable[str]) -> list[str]:
    """The signals that show the injected current, a monitor before the command."""
    currents = [x for x in names if source.units[x] in CURRENT_UNITS and x != source.response]
    return [name for name in ("current", "command_current") if name in currents] or currents[:1]


def _further_lights(source: Source) -> list[str]:
    return [f"light_{led['name']}" for led in source.rig.get("leds", [])]


def _main_led_commands(source: Source) -> list[str]:
    further = {f"command_led_{led['name']}" for led in source.rig.get("leds", [])}
    return [x for x in source.units if x.startswith("command_led") and x not in further]


def _foreign_source(path: Path, contents: Contents) -> Source:
    """An export of ours keeps its header, and is then as good as the recording."""
    if contents.header:
        return replace(source_of(contents.header, contents.epochs), path=path)
    units = {each.name: each.unit for each in contents.channels if not each.only_if_named}
    return Source(path, units=units)


def _response_name(path: Path, source: Source) -> str:
    """A recording with one signal besides the light has that as its response."""
    others = [name for name in source.units if name != "light"]
    if not source.is_recording or name_key(source.response) in map(name_key, source.units):
        return source.response
    if len(others) != 1:
        raise missing_choice(path, f"has no signal '{source.response}'", "output", source.units)
    return others[0]
