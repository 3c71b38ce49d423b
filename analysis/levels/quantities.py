"""What the analysis of light levels measures."""

from functools import partial

from analysis.quantities import RESPONSE, Quantity
from analysis.scores import NMSE_FORECAST, NMSE_HELD_OUT, NMSE_ONE_STEP, NOISE_FLOOR

_POWER = f"{RESPONSE}²"
_information = partial(Quantity, unit="bit/s", rests_on="information")
_model = partial(Quantity, rests_on="model")

OF_RESPONSE = (
    Quantity("signal_power", "Signal", _POWER, "The variance that repeats have in common."),
    Quantity("noise_power", "Noise", _POWER, "The variance between repeats."),
    Quantity("snr", "SNR", "", "Signal over noise power.", interval_keys=("snr_low", "snr_high")),
    Quantity("noise_floor", NOISE_FLOOR, "", "The NMSE of a perfect model on single repeats."),
    Quantity("mean_response", "Mean", RESPONSE, "Of the repeats that are used."),
    Quantity("drift", "Drift", RESPONSE, "The change in the mean, from their first to their last."),
    _information(
        "capacity_bits_per_s",
        "Capacity",
        description="Shannon's integral of log2(1 + SNR), corrected for bias.",
        interval_keys=("capacity_low_bits_per_s", "capacity_high_bits_per_s"),
    ),
    _information(
        "expected_coherence_rate_bits_per_s",
        "Expected coherence rate",
        description="What a perfect model would reach. It equals the capacity.",
    ),
)
OF_MODEL = (
    _model("nmse_mpo", NMSE_HELD_OUT, "", "Of the level's own model, running free."),
    _model("nmse_osa", NMSE_ONE_STEP, "", "Of that model, one sample ahead."),
    _model("nmse_predicted", NMSE_FORECAST, "", "Of the latest repeat that it was not fitted to."),
    _model("fpe", "FPE", _POWER, "Its residuals' variance, raised for its size."),
    _model("residual_tests_passed", "Residual tests passed", "", "Of the correlation tests."),
    _model("bandwidth_hz", "3 dB bandwidth", "Hz", "Where |H1| falls 3 dB below its peak."),
    _model("common_nmse_mpo", "NMSE, common terms", "", "With the terms that all levels share."),
    _model("common_nmse_osa", "NMSE, common terms, 1 step", "", "The same, one sample ahead."),
    _model("global_nmse_mpo", "NMSE, one model", "", "Of one model for all levels, with a gain."),
    _model("global_nmse_osa", "NMSE, one model, 1 step", "", "The same, one sample ahead."),
)
OF_GAIN = (
    _model(
        "gain",
        "Gain",
        description="The input gain, relative to the brightest level that has a model.",
        interval_keys=("gain_low", "gain_high"),
    ),
    _model("tracked_gain", "Tracked gain", "", "The gain, if its interval is within 25% of it."),
)
OF_LEVEL = (*OF_RESPONSE, *OF_MODEL, *OF_GAIN)

OF_SHIFT = (
    _model("first_db", "H1 shift", "dB", "The mean difference in |H1| between two levels."),
    _model("second_db", "H2 shift", "dB", "The mean difference in |H2|."),
    _model("first_variance_db2", "H1 variance", "dB²", "Of that difference, over frequency."),
    _model("second_variance_db2", "H2 variance", "dB²", "Likewise."),
    _model("p", "p", "", "The second shift over the first: 2 for a pure input gain."),
)
