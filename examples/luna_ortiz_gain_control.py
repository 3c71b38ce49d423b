"""Luna Ortiz's thesis, chapters 4 and 5: gain control from data, and the lamina's part in it.

python luna_ortiz_gain_control.py [wild_photoreceptor_data.nwb mutant_first_110s.mat]

With those files it fits the two real flies; docs/twin.md says where they come from. Without them
the cell is the thesis's wild-type model with noise, so the fit can be judged against the truth.
"""

import sys
from pathlib import Path

import numpy as np

import flyrig

RATE_HZ = 400


def levels(nds, seed):
    pattern = flyrig.render_waveform(flyrig.Ntsi(seed=seed), RATE_HZ)
    return np.concatenate([np.tile(pattern, 2) * 10.0**-nd for nd in nds])


def imported(path):
    """The file as a recording, with its repeats and levels found from the light."""
    out = Path(f"{Path(path).stem}.h5")
    if out.exists():
        return flyrig.open_recording(out)
    names = {"light": "recorded_input", "voltage": "output"} if path.endswith(".nwb") else {}
    return flyrig.import_recording(
        path, out, rate_hz=RATE_HZ, voltage_unit="mV", find_repeats=True, **names
    )


flies = [imported(path) for path in sys.argv[1:3]]
if flies:
    # The first 110 s are fitted, and the wild type's next 80 s are the other light.
    whole, truth = (flies[0].signal(name)[: 190 * RATE_HZ] for name in ("light", "voltage"))
    light, voltage, first = whole[: 110 * RATE_HZ], truth[: 110 * RATE_HZ], 110 * RATE_HZ
else:
    cell, light = flyrig.load_model("luna-wild"), levels([0, 1, 2, 1, 0], seed=1)
    voltage = cell.simulate(light) + np.random.default_rng(0).normal(0, 0.5, len(light))
    whole, first = levels([0, 2, 1], seed=2), 0
    truth = cell.simulate(whole)

model = flyrig.fit_model("mean-contrast", light, voltage, RATE_HZ).model
predicted, truth = model.simulate(whole)[first:], truth[first:]
if flies and len(truth):
    # The wild type's later offsets are not to be trusted, so each repeat loses its mean.
    predicted, truth = (each.reshape(-1, 2 * RATE_HZ) for each in (predicted, truth))
    predicted, truth = (each - each.mean(axis=1, keepdims=True) for each in (predicted, truth))
if len(truth):
    print(f"NMSE on other light: {np.mean((predicted - truth) ** 2) / truth.var():.4f}")

trajectory = flyrig.estimate_gains(model, light, voltage)
flyrig.courses_figure(trajectory, model.gains(light), light, RATE_HZ).savefig(
    "gains.png"
)  # Fig. 4.11
flyrig.laws_figure(model, np.geomspace(0.03, 3, 50)).savefig("laws.png")

print("Variance of the response to the brightest level, in mV²")
for name in ("luna-wild", "luna-hdc", "luna-lamina"):
    response = flyrig.load_model(name).simulate(levels([0] * 5, seed=1))
    print(f"  {name:12}{response[-10 * RATE_HZ :].var():5.1f}")
wild, mutant = flies + ["luna-wild", "luna-hdc"][len(flies) :]
genotypes = flyrig.compute("genotypes", wild, mutant=mutant, intervals=False)
flyrig.save_report(genotypes.report(), "genotypes.html")  # Figs. 5.3 to 5.6
flyrig.save_report(flyrig.compute("lamina").report(), "lamina.html")
