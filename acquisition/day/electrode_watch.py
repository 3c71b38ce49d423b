"""What the electrode reads between and during recordings, and what its cell has been through."""

from typing import Any

from acquisition.day.cell_health import READ_EVERY_S, CellHealth
from acquisition.day.conditions import LightHistory, conditions
from acquisition.day.records import Records
from acquisition.engine.messages import Rest
from acquisition.live.electrode import ElectrodeMonitor, Readings
from acquisition.stream import Block, Header

PLACE = "cell"
"""The topic of messages on where the electrode is."""


class ElectrodeWatch:
    """It hears every block of the open rig, says when a cell is entered or lost, and logs."""

    def __init__(self, records: Records) -> None:
        self.monitor: ElectrodeMonitor | None = None
        """None while no rig is open."""

        self.temperature_c: float | None = None
        self.health = CellHealth()
        self._records = records
        self._light: LightHistory | None = None
        self._unlogged_s = 0.0

    @property
    def readings(self) -> Readings:
        return self.monitor.readings if self.monitor else Readings()

    @property
    def health_readings(self) -> tuple[float | None, ...]:
        return self.readings.resting_mv, self.readings.input_mohm, self.temperature_c

    def begin(self, header: Header) -> None:
        self.monitor, self._light = ElectrodeMonitor(header), LightHistory(header.sample_rate_hz)

    def end(self) -> None:
        self.monitor = self.temperature_c = None

    def hear(self, block: Block) -> None:
        if not (self.monitor and self._light):
            return
        before, news = self.readings.state, self.monitor.feed(block)
        state = self.readings.state
        if state != before:
            self._records.log.outdate(PLACE)
        for sentence in news:
            self._records.say("good" if state == "inside" else "warning", sentence, PLACE)
        self._light.add(block)
        if "temperature" in block.signals:
            self.temperature_c = float(block.signals["temperature"].mean())

    def log_health(self, elapsed_s: float) -> None:
        """Now and then, add the present readings to the cell's history and the day's log."""
        self._unlogged_s += elapsed_s
        if self._unlogged_s >= READ_EVERY_S:
            self._unlogged_s = 0.0
            if any(value is not None for value in self.health_readings):
                self.health.add(*self.health_readings)
                self._records.log_readings(*self.health_readings)

    def forget_loss(self) -> None:
        self._records.log.outdate(PLACE)
        if self.monitor:
            self.monitor.forget_loss()

    def conditions(self, rest: Rest, ago_s: float) -> dict[str, Any]:
        """What the header is to say of a recording that began `ago_s` before now."""
        light = self._light.stretches(ago_s) if self._light else []
        bridge_mohm = self.monitor.bridge_mohm if self.monitor else None
        return conditions(rest, light, bridge_mohm, self.readings.bridge_error_mohm)
