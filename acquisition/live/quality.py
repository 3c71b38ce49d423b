"""The judgement of quality on a stream, while a fault can still be mended."""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from acquisition.findings import Announcer, Quality, event_text
from acquisition.live.buffer import StreamBuffer
from acquisition.recording import amend_recording, open_recording
from acquisition.stream import Block, Epoch, EpochBegan, Event, Header, Item
from analysis.dataset import Dataset
from analysis.findings import Finding, FindingKind
from analysis.quality.cell_loss import lost_potential
from analysis.quality.screening import screened

# A judgement takes 0.2% of its data's duration, so these two schedules take 0.4 and 1.2% of a core.
_RECENT_S, _RECENT_EVERY_S = 4.0, 2.0
_WHOLE_EVERY_S, _WHOLE_GROWTH = 4.0, 1 / 6
_LOSS_EVERY_S, _LOSS_RATE_HZ = 0.5, 100.0
_LONGEST_S = 300.0
# The whole run is not judged this near the end of a longer repeat, whose result would have to wait.
_BEFORE_RESULT_S = 0.75
# A faster stream is thinned towards this rate, so that the cost does not grow with it.
_LEAST_RATE_HZ = 2000.0
# These can be mended during a run, so the last seconds say whether they are still there.
_MENDABLE: tuple[FindingKind, ...] = ("hum", "clipping")
# In dimmer light a sound cell may give no response, until brighter light shows that it is there.
_DIMMEST_ND = 2.0


class QualityMonitor:
    """Judges the run so far, ever less often, and at once if the last seconds show a new fault.

    Unless it is `prompt`, it judges only at the end, and whenever its memory is full.
    """

    def __init__(self, header: Header, prompt: bool = True) -> None:
        self._stride = max(int(header.sample_rate_hz // _LEAST_RATE_HZ), 1)
        header = header.model_copy(update={"sample_rate_hz": header.sample_rate_hz / self._stride})
        self._header, self._prompt = header, prompt
        self._buffer = StreamBuffer(header)
        self._forgotten: tuple[Finding, ...] = ()
        self._findings: tuple[Finding, ...] = ()
        self._recent: tuple[Finding, ...] = ()
        self._outside = False
        self._repeat = Epoch(0, 0)
        self._due = {"loss": _LOSS_EVERY_S, "recent": _RECENT_S, "whole": _WHOLE_EVERY_S}

    def feed(self, item: Item) -> Quality | None:
        """The findings so far, whenever they may have changed."""
        buffer, rate_hz = self._buffer, self._header.sample_rate_hz
        buffer.add(item := _thinned(item, self._stride))
        if isinstance(item, EpochBegan):
            self._repeat = _thinned_epoch(item.epoch, self._stride)
        if isinstance(item, Event) and item.kind == "end" and len(buffer):
            self._judge_whole(final=True)
            return Quality(self._findings, self._present(), final=True)
        if isinstance(item, Block) and len(buffer) > _LONGEST_S * rate_hz:
            self._judge_whole()
            buffer.forget(len(buffer) // 2)
            origin_s = buffer.origin / rate_hz
            self._forgotten = tuple(each for each in self._findings if each.start_s < origin_s)
        if not (self._prompt and isinstance(item, Block)):
            return None
        now_s, changed = item.stop / rate_hz, False
        if self._is_due("loss", now_s, _LOSS_EVERY_S):
            was_outside, self._outside = self._outside, self._is_outside()
            changed = was_outside != self._outside
        if looked := self._is_due("recent", now_s, _RECENT_EVERY_S):
            before = {each.kind for each in (*self._recent, *self._findings)}
            recent = buffer.dataset(buffer.stop - round(_RECENT_S * rate_hz))
            self._recent = screened(recent, kinds=_MENDABLE).findings
            changed |= any(each.kind not in before for each in self._recent)
        again_s = _WHOLE_GROWTH * len(buffer) / rate_hz
        if (not self._result_is_near() and self._is_due("whole", now_s, again_s)) or changed:
            self._judge_whole()
        elif not looked:
            return None
        return Quality(self._findings, self._present())

    def _result_is_near(self) -> bool:
        near, repeat = _BEFORE_RESULT_S * self._header.sample_rate_hz, self._repeat
        return repeat.stop - repeat.start > 2 * near and 0 <= repeat.stop - self._buffer.stop < near

    def _is_due(self, check: str, now_s: float, again_s: float) -> bool:
        if due := now_s >= self._due[check]:
            self._due[check] = now_s + max(again_s, _RECENT_EVERY_S * (check != "loss"))
        return due

    def _is_outside(self) -> bool:
        rate_hz = self._header.sample_rate_hz
        stride = math.ceil(rate_hz / _LOSS_RATE_HZ)
        u, y = (self._buffer.signal(name)[::stride] for name in ("light", self._header.response))
        in_mv = self._header.units[self._header.response] == "mV"
        return in_mv and lost_potential(Dataset.of(u, y, rate_hz / stride)) is not None

    def _judge_whole(self, final: bool = False) -> None:
        data = self._buffer.dataset()
        if any(each.kind == "cell-lost" for each in self._forgotten):
            end_s = self._buffer.stop / data.rate_hz
            self._findings = tuple(
                replace(each, stop_s=end_s) if each.kind == "cell-lost" else each
                for each in self._forgotten
            )
            return
        found = screened(data).findings
        if not final and min(data.levels, default=math.inf) > _DIMMEST_ND:
            found = tuple(each for each in found if each.kind != "no-response")
        self._findings = (*self._forgotten, *found)

    def _present(self) -> tuple[Finding, ...]:
        """The faults that have not ended, as far as is known."""
        since_s = self._buffer.stop / self._header.sample_rate_hz
        since_s -= _RECENT_S + 2 * _WHOLE_GROWTH * len(self._buffer) / self._header.sample_rate_hz
        lasting = [each for each in self._findings if each.kind not in _MENDABLE]
        return (*self._recent, *(each for each in lasting if each.stop_s > since_s))


def _thinned(item: Item, stride: int) -> Item:
    """Every `stride`th sample. With no filter, neither a rail nor a latency is smeared."""
    if stride > 1 and isinstance(item, Block):
        kept = slice(-item.start % stride, None, stride)
        return Block(-(-item.start // stride), {name: x[kept] for name, x in item.signals.items()})
    if stride > 1 and isinstance(item, Epoch):
        return _thinned_epoch(item, stride)
    return item


def _thinned_epoch(epoch: Epoch, stride: int) -> Epoch:
    return replace(epoch, start=-(-epoch.start // stride), stop=-(-epoch.stop // stride))


def store_findings(path: Path, overruled: Collection[str] = ()) -> list[Event]:
    """Judge a finished recording in flat memory, and add the events that it lacks."""
    recording = open_recording(path)
    monitor, findings = QualityMonitor(recording.header, prompt=False), tuple[Finding, ...]()
    for item in recording.stream():
        if quality := monitor.feed(item):
            findings = quality.findings
    events = [
        Event(round(each.start_s * recording.sample_rate_hz), "warning", event_text(each), each)
        for each in Announcer(recording.events).new(findings)
    ]
    if events or overruled:
        amend_recording(
            path, events=events, overruled={*recording.amendments.overruled, *overruled}
        )
    return events
