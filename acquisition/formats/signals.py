"""Named signals from a recording or from any file that can be imported."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.errors import FileError
from acquisition.formats import alignment
from acquisition.formats.contents import Channel, Contents
from acquisition.formats.detection import open_contents, reading
from acquisition.formats.errors import missing_choice, warn
from acquisition.formats.labels import name_key
from acquisition.stream import Epoch
from analysis.arrays import FloatArray


@dataclass(frozen=True)
class Signals:
    """Signals of one length and rate. `signals[key]` gives the samples that were asked for.

    Attributes
    ----------
    samples : dict of arrays, shape (samples,)
        Each signal, under the key that it was asked for by.
    units, names : dict of str
        Each one's unit, and what it is called in the file.
    rate_hz : float
        The sample rate.
    epochs : tuple of Epoch
        Those that are complete and not excluded.
    swept : bool
        Whether the epochs are separate sweeps, so that time jumps between them.
    simulated : bool
        Whether they come from the simulated rig.
    excluded : tuple of Epoch
        The epochs that the user has excluded.
    """

    samples: dict[str, FloatArray]
    units: dict[str, str]
    names: dict[str, str]
    rate_hz: float
    epochs: tuple[Epoch, ...]
    swept: bool
    simulated: bool
    excluded: tuple[Epoch, ...] = ()

    def __getitem__(self, key: str) -> FloatArray:
        return self.samples[key]


def read_signals(
    path: str | Path,
    wanted: Mapping[str, str | None],
    rate_hz: float | None = None,
    *,
    default_rate_hz: float | None = None,
    rate_option: str = "--rate",
) -> Signals:
    """Read some signals of a file in any format that `import_recording` takes.

    Parameters
    ----------
    path : path
        The file. What it does not tell is a `MissingChoice`.
    wanted : mapping of str to str or None
        Keys of your choice, to names in the file: `{"input": "Stim"}`. None stands for the light,
        or the only signal there is.
    rate_hz : float, optional
        The sample rate, which overrides the file's.
    default_rate_hz : float, optional
        The sample rate if the file has none.
    rate_option : str
        The command-line option that a message names for the rate.

    Returns
    -------
    Signals
        A signal asked for as `voltage` comes in mV, and any other in the file's unit.
    """
    with open_contents(Path(path)) as contents:
        return signals_in(
            Path(path),
            contents,
            wanted,
            rate_hz,
            default_rate_hz=default_rate_hz,
            rate_option=rate_option,
        )


def signals_in(
    path: Path,
    contents: Contents,
    wanted: Mapping[str, str | None],
    rate_hz: float | None = None,
    optional: Iterable[str] = (),
    *,
    default_rate_hz: float | None = None,
    rate_option: str = "--rate",
) -> Signals:
    """`read_signals` of an open file, with those of `optional` that were sampled with the rest."""
    with reading(path):
        found = {key: _chosen(path, contents, key, name) for key, name in wanted.items()}
        _check_distinct(path, contents, wanted, found)
        channels = alignment.aligned(path, found)
        chosen = list(channels.values())
        rate_hz = alignment.sample_rate(path, chosen, rate_hz, rate_option, default_rate_hz)
        samples = {key: _finite(path, channel) for key, channel in channels.items()}
        epochs = alignment.epochs_of(contents, chosen, channels.get("input", channels.get("light")))
        unread = set(optional) - {channel.name for channel in chosen}
        for channel in contents.channels:
            matched = alignment.matched_to(chosen[0], channel) if channel.name in unread else None
            if matched and np.isfinite(values := matched.read(0, matched.length)).all():
                key = f"optional {channel.name}"
                channels[key], samples[key] = matched, values
    if contents.guess and len(contents.channels) > 1:
        warn(f"{path} {contents.guess}.")
    for caution in contents.cautions:
        warn(f"{path} {caution}.")
    excluded = set(contents.excluded_epochs)
    return Signals(
        samples=samples,
        units={key: channel.unit for key, channel in channels.items()},
        names={key: channel.name for key, channel in channels.items()},
        rate_hz=rate_hz,
        epochs=tuple(e for i, e in enumerate(epochs) if e.complete and i not in excluded),
        swept=alignment.is_swept(contents, chosen),
        simulated=bool(contents.header and contents.header.simulated),
        excluded=tuple(e for i, e in enumerate(epochs) if i in excluded),
    )


def read_pattern(
    path: str | Path, column: str | None = None, rate_hz: float | None = None
) -> tuple[FloatArray, float]:
    """One signal of a file and its rate, to play as a stimulus."""
    signals = read_signals(
        path, {"stimulus_column": column}, rate_hz, rate_option="--stimulus-rate"
    )
    return signals["stimulus_column"], signals.rate_hz


def _chosen(path: Path, contents: Contents, key: str, name: str | None) -> Channel:
    if name is not None:
        channel = alignment.find(path, contents, name, key)
        return alignment.in_millivolts(channel) if name_key(name) == "voltage" else channel
    if light := alignment.look_up(contents, "light"):
        return light
    shown = [each for each in contents.channels if not each.only_if_named]
    longest = max(shown, key=lambda each: each.length)
    candidates = [each for each in shown if alignment.is_sizeable(each, longest)]
    if len(candidates) > 1:
        # A stimulus file has a row for every output, of which most are idle.
        varying = [each for each in candidates if np.ptp(each.read(0, each.length)) != 0]
        candidates = varying or candidates[:1]
    if len(candidates) > 1:
        raise missing_choice(path, "has several signals", key, (each.name for each in candidates))
    return candidates[0]


def _check_distinct(
    path: Path, contents: Contents, wanted: Mapping[str, str | None], found: dict[str, Channel]
) -> None:
    """The first channel in mV stands in for the voltage only if it is not wanted as another."""
    for key, channel in found.items():
        stands_in = name_key(wanted[key] or "") == "voltage" != name_key(channel.name)
        if stands_in and sum(each.name == channel.name for each in found.values()) > 1:
            names = (each.name for each in contents.channels if each.name != channel.name)
            raise missing_choice(path, "has no signal 'voltage'", key, names)


def _finite(path: Path, channel: Channel) -> FloatArray:
    values = channel.read(0, channel.length)
    if not (finite := np.isfinite(values)).all():
        first = int(finite.argmin())
        raise FileError(
            f"{path}: {channel.name} is {values[first]} at sample {first}. "
            "Cut that part out or fill it in."
        )
    return values
