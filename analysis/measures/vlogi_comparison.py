"""One cell's V/log I curve beside other cells'."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.measures.repeats import MOST_NAMED
from analysis.measures.vlogi import LOG_I, VLogI
from analysis.view import Curve, Panel, View

_COMPARISON = "Compared with other cells"
_USUAL_SHIFT, _USUAL_SLOPE_RATIO = 0.5, 1.5


def compare_vlogi(view: View, others: Mapping[str, Mapping[str, Any]]) -> View:
    """Set a V/log I curve beside other cells', and say whether it is unusual.

    It is if it lies 0.5 log units from the others' median in sensitivity, or a factor of 1.5 in
    exponent.

    Parameters
    ----------
    view : View
        The `view()` of what `compute` gives for `vlogi`.
    others : mapping
        Each other cell's name, to the `data` of its own view. Those without a curve are skipped.

    Returns
    -------
    View
        With the normalised curves, and `unusual` and `log_shift` (log units) in its `data`.
    """
    fits = {name: _normalised(data["fit"]) for name, data in others.items() if data.get("fit")}
    if not fits or "fit" not in view.data:
        return view
    own = view.data["fit"] and _normalised(view.data["fit"])
    halves = [fit.log_half for fit in fits.values()]
    x = np.linspace(min(halves) - 2.5, max(halves) + 2.5, 100)
    curves = [
        Curve(x, fit.share(x), name if len(fits) <= MOST_NAMED else "", "dashed", colour)
        for colour, (name, fit) in enumerate(fits.items(), start=1)
    ]
    text, verdict = view.text, {}
    if own:
        curves.append(Curve(x, own.share(x), "This cell"))
        shift = own.log_half - float(np.median(halves))
        ratio = own.exponent / float(np.median([fit.exponent for fit in fits.values()]))
        usual_slope = 1 / _USUAL_SLOPE_RATIO <= ratio <= _USUAL_SLOPE_RATIO
        unusual = abs(shift) > _USUAL_SHIFT or not usual_slope
        verdict = {"log_shift": shift, "unusual": unusual}
        text = (
            f"{'Unlike' if unusual else 'Like'} the {len(fits)} other cell{'s' * (len(fits) > 1)}: "
            f"{abs(shift):.2f} log units {'less' if shift > 0 else 'more'} sensitive, "
            f"and {ratio:.2f} times as steep."
        )
    panels = [panel for panel in view.panels if panel.title != _COMPARISON]
    panels.append(Panel(_COMPARISON, LOG_I, "V / V max", curves))
    return replace(view, panels=panels, text=text, data=view.data | verdict)


def _normalised(fit: Mapping[str, float]) -> VLogI:
    return VLogI(1.0, fit["log_half"], fit["exponent"])
