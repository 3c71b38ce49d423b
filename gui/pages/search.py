"""Looking for a cell."""

from functools import partial

from PySide6.QtWidgets import QWidget

from acquisition.engine.messages import Buzz, Manipulate
from acquisition.live.electrode import ElectrodeMonitor
from gui.audio_monitor import AudioMonitor
from gui.context import SIDE_WIDTH, Context, Page
from gui.widgets.basic import Button, Label, Readout, column, framed, heading, replace_widget, row
from gui.widgets.controls import NoteControl, RestControls
from gui.widgets.inputs import NumberBox
from gui.widgets.live_scope import LiveScope
from sim_hardware.catalogue import CELLS, Action

_HAND_KEYS = {"Advance": "Down", "Withdraw": "Up", "Buzz": "B", "Zero": "Z"}


class SearchPage(Page):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        experiment = self.experiment
        self.audio = AudioMonitor()
        self.scope = LiveScope(2.0)
        self.voltage = Readout("Voltage", "huge")
        self.voltage.setMinimumWidth(340)
        self.electrode, self.bridge_error = Readout("Electrode"), Readout("Bridge error")
        self.flag = Label(look="large", wrap=True).shrinkable()
        self.withheld = Label(tone="warning").shrinkable()
        self.tone_button = Button("Tone", self._toggle_tone, "A").toggling()
        self.keep_button = Button("Keep the last minute", experiment.keep_last_minute, "K")
        self.bridge = NumberBox((-1, 1000), 5, 0, " MΩ")
        self.bridge.setValue(-1)
        self.bridge.setSpecialValueText("unknown")
        self.bridge.setToolTip("What the amplifier's bridge dial shows")
        self.bridge.valueChanged.connect(self._turn_bridge)
        self.rest = RestControls(experiment)
        self.buzz_button = Button("Buzz", self._buzz, "B")
        self._hands = QWidget()
        self._monitor: ElectrodeMonitor | None = None
        self._side = column(
            self.rest,
            row(Label("Bridge dial"), (self.bridge, 1)),
            row(self.tone_button, self.keep_button),
            self.buzz_button,
            NoteControl(experiment),
            self._hands,
            None,
        )
        for readout in (self.electrode, self.bridge_error):
            readout.setMinimumWidth(120)
        numbers = row(self.voltage, self.electrode, self.bridge_error, (self.flag, 1), spacing=20)
        main = column(numbers, self.withheld, (self.scope, 1), spacing=0)
        self.setLayout(row(framed(self._side, SIDE_WIDTH), (main, 1), spacing=14))

    def poll(self) -> None:
        """What must go on whichever page is in view."""
        monitor = self.experiment.electrode.monitor
        if monitor is not self._monitor:
            self._monitor = monitor
            self._offer_hands()
        if monitor and monitor.readings.voltage_mv is not None:
            self.audio.voltage_mv = monitor.readings.voltage_mv

    def refresh(self) -> None:
        experiment, monitor = self.experiment, self.experiment.electrode.monitor
        traces = experiment.feed.traces if experiment.feed else None
        self.scope.show_traces(traces, with_current=experiment.rest.test_pulse_na != 0)
        self.rest.refresh()
        self.buzz_button.setVisible(self._has_buzz_line)
        self.buzz_button.setEnabled(experiment.connected and not experiment.busy)
        readings = experiment.electrode.readings
        why = readings.bridge_withheld
        self.withheld.say(f"The bridge error is withheld, as {why}." if why else "")
        self.keep_button.setEnabled(experiment.connected and not experiment.busy)
        self.bridge.setEnabled(experiment.connected)
        self.flag.say(*self._flag(monitor))
        self.voltage.show_number(readings.voltage_mv, "{:z.1f} mV")
        self.electrode.show_number(readings.electrode_mohm, "{:.0f} MΩ")
        self.bridge_error.show_number(readings.bridge_error_mohm, "{:+z.0f} MΩ")

    @property
    def _has_buzz_line(self) -> bool:
        config = self.experiment.config
        return bool(config and config.amplifier and config.amplifier.buzz)

    def _buzz(self) -> None:
        if self.experiment.feed:
            self.experiment.feed.send(Buzz())

    def _flag(self, monitor: ElectrodeMonitor | None) -> tuple[str, str]:
        if monitor is None:
            return "Connect to a rig (F1).", "dim"
        readings = monitor.readings
        if readings.state == "lost":
            return "The cell is lost.", "bad"
        if readings.penetrated and readings.drop_mv is not None:
            return (
                f"Penetration: {abs(readings.drop_mv):.0f} mV drop.\nScout the cell (F3).",
                "good",
            )
        if readings.state == "inside":
            return "In a cell.", ""
        return "Advance until the voltage drops.", "dim"

    def _offer_hands(self) -> None:
        config = self.experiment.config
        kind = CELLS.get(config.simulation.cell) if config and config.simulated else None
        actions = kind.actions if kind and self._monitor else ()
        buttons = [
            Button(
                each.label.removesuffix(" 2 µm"),
                partial(self._act, each),
                _HAND_KEYS.get(each.label.split()[0], ""),
            )
            for each in actions
            if not (each.name == "buzz" and self._has_buzz_line)
        ]
        pairs = [row(*buttons[at : at + 2], spacing=3) for at in range(0, len(buttons), 2)]
        hands = framed(column(*[heading("Simulated hands")] * bool(actions), *pairs, spacing=3))
        replace_widget(self._side, self._hands, hands)
        self._hands = hands
        if self._monitor:
            self._monitor.bridge_mohm = dial = kind.bridge_mohm if kind else None
            self.bridge.show_value(-1 if dial is None else dial)

    def _act(self, action: Action) -> None:
        if self.experiment.feed:
            self.experiment.feed.send(Manipulate(action.name, action.value))

    def _turn_bridge(self, mohm: float) -> None:
        if self._monitor:
            self.experiment.set_bridge(None if mohm < 0 else mohm)
            self._act(Action("bridge", "", max(mohm, 0)))

    def _toggle_tone(self) -> None:
        self.audio.stop()
        if self.tone_button.isChecked():
            self.tone_button.setChecked(False)
            with self.context.reporting():
                self.audio.start()
                self.tone_button.setChecked(True)
