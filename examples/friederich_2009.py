"""Friederich et al. (2009): one model structure, and one gain for each light level.

python friederich_2009.py [wild_photoreceptor_data.nwb]

The file appears to be that paper's recording; docs/benchmarks.md says where to get it. Without it,
the simulated cell is used. That is built from the paper's model, so it shows only the method.
"""

import sys

import flyrig

# Tables 1, 2 and 5: signal and noise power in mV², free-run NMSE, and gain.
PAPER = [
    (9.13, 0.37, 0.094, 1.0),
    (10.02, 0.53, 0.083, 11.8),
    (7.66, 0.69, 0.096, 79.14),
    (2.71, 0.80, 0.254, 290.4),
    (0.247, 0.68, None, None),
]

if sys.argv[1:]:
    names = {"light": "recorded_input", "voltage": "output", "voltage_unit": "mV"}
    recording = flyrig.import_recording(
        sys.argv[1], "friederich-2009.h5", find_repeats=True, **names
    )
else:
    recording = flyrig.run_protocol("ntsi-levels", "friederich-2009.h5", fast=True, seed=1)
result = flyrig.compute("levels", recording)
flyrig.save_report(result.report(), "friederich-2009.html")  # Figs. 1 to 3


def show(name, signal, noise, nmse, gain):
    model = f"{nmse:7.3f}{gain:8.1f}" if gain else "   no reliable model"
    print(f"{name:8}{signal:8.2f}{noise:8.2f}{model}")


print("          signal   noise   NMSE    gain")
first_visits = [level for level in result.data["levels"] if level["visit"] == 1]
for level, paper in zip(first_visits, PAPER, strict=False):
    show(
        level["level"], *(level[key] for key in ("signal_power", "noise_power", "nmse_mpo", "gain"))
    )
    show("  paper", *paper)
