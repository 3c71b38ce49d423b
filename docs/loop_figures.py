"""Draw the figures of the pages on characterize and the light clamp.

python -m docs.loop_figures
"""

from pathlib import Path

import flyrig
from benchmarks.loop import MICROVILLAR, play
from flyrig.reports.views import view_sections

LOOPS = {
    "characterize": flyrig.Characterize(),
    # Another fly's model, so that there is something to correct.
    "light-clamp": flyrig.LightClamp(
        model="luna-wild", target=flyrig.Target(shape="square", frequency_hz=2, amplitude_mv=5)
    ),
}

if __name__ == "__main__":
    for name, loop in LOOPS.items():
        [section] = view_sections(play(loop, MICROVILLAR, seed=0), name)
        (Path(__file__).with_name("images") / f"{name}.png").write_bytes(section.parts[-1].png)
