"""Whether a result keeps to its analysis's declaration."""

from analysis.declaration import _LABELS


def undeclared(result):
    """The keys of floats in its JSON that are neither declared quantities nor labels."""
    analysis = result.analysis
    known = {*analysis.labels, "quality", "statuses"}
    for _, number in result.numbers():
        if number.quantity in analysis.quantities:
            ends = number.quantity.interval_keys or (f"{number.key}_low", f"{number.key}_high")
            known |= {number.key, *ends}

    def strays(value, key):
        if key in known:
            return
        if isinstance(value, dict):
            for name, each in value.items():
                yield from strays(each, name)
        elif isinstance(value, list):
            for each in value:
                yield from strays(each, key)
        elif isinstance(value, float) and key not in _LABELS:
            yield key

    made_up = {x.key for _, x in result.numbers() if x.quantity not in analysis.quantities}
    return {*strays(result.data, ""), *made_up}
