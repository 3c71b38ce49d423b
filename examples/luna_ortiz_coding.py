"""Luna Ortiz's thesis, chapter 6: what a photoreceptor's second-order response adds."""

import numpy as np

import flyrig

print("Peak at 10 Hz under phase-coupled noise, in dB")
for name in ("luna-wild", "luna-hdc"):
    model = flyrig.load_model(name)
    for coupled in (True, False):
        light = flyrig.render_waveform(flyrig.CoupledNoise(coupled=coupled), model.rate_hz)
        parts = flyrig.response_parts(model, light, level=3.0)
        peaks = (
            f"{part} {flyrig.segment_spectra(response, model.rate_hz).peak_db(10):5.1f}"
            for part, response in parts.items()
        )
        print(f"  {name:10}{'coupled' if coupled else 'control'}", *peaks, sep="   ")

print("Area under the ROC curve, for pulses in noise")
model, pulses = flyrig.load_model("luna-wild"), flyrig.BernoulliPulses(amplitude=2.5, noise_sd=0.75)
light = flyrig.render_waveform(pulses, model.rate_hz)
for part, response in flyrig.response_parts(model, light, level=3.0).items():
    reading = flyrig.read_pulses(response, pulses.symbols(), model.rate_hz, pulses.symbol_s)
    print(f"  {part:13}{flyrig.roc_curve(reading.scores, reading.sent).area:.2f}")

print("Distortion in the most noise, at the thesis's threshold and at the best")
sweep = flyrig.compute("rate-distortion", "luna-wild", trials=30)
thesis_threshold = sweep.data["thresholds"].index(0.22)
for part in ("whole", "linear", "second-order"):
    distortion = np.array(sweep.data[part]["distortion"])[-1]
    print(f"  {part:13}{distortion[thesis_threshold]:.4f}   {distortion.min():.4f}")
flyrig.save_report(sweep.report(), "rate-distortion.html")
