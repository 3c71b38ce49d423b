import numpy as np
import pytest

from acquisition.live.results import make_result
from acquisition.stream import Block, Epoch, EpochBegan, Event, Header


def last_view(header, items):
    result = make_result(header)
    return [view for item in items if (view := result.feed(item))][-1]


def sweep(start, values, step=0, complete=True):
    epoch = Epoch(start, start + len(values), step, complete=complete)
    return [EpochBegan(epoch), Block(start, {"voltage": np.array(values, float)}), epoch]


def test_repeats_are_averaged_by_step_and_a_partial_one_is_left_out():
    header = Header(sample_rate_hz=1000, units={"voltage": "mV"})
    items = [
        *sweep(0, [0, 2, 4]),
        *sweep(3, [2, 4, 8, 99]),
        *sweep(7, [5, 5, 5], step=1),
        *sweep(10, [50], step=1, complete=False),
    ]

    view = last_view(header, items)

    assert [list(curve.y) for curve in view.panels[0].curves] == [[1, 3, 6], [5, 5, 5]]
    assert [(row["repeats"], row["peak_to_peak"]) for row in view.data["steps"]] == [(2, 5), (1, 0)]


@pytest.mark.parametrize("block", [37, 100_000])
def test_without_epochs_light_or_voltage_the_whole_trace_is_outlined(block):
    values = np.zeros(20_001)
    values[[12_345, -1]] = 7, -3
    blocks = [Block(i, {"clamp": values[i : i + block]}) for i in range(0, len(values), block)]
    header = Header(sample_rate_hz=1000, units={"clamp": "pA"})

    view = last_view(header, [*blocks, Event(len(values), "end", "complete")])

    (curve,) = view.panels[0].curves
    assert view.readouts == {"Lowest": "-3 pA", "Highest": "7 pA"}
    assert curve.x[curve.y.argmax()] == pytest.approx(12.345, abs=0.016)
    assert len(curve.x) <= 4096
