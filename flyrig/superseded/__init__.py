"""The names that `flyrig.compute` has replaced. Programs that use them keep working."""

from typing import Any


def signal_settings(input_name: str, output_name: str, **others: Any) -> dict[str, Any]:
    """The earlier defaults meant the light, if there is one, and the response."""
    return {
        "input_name": "" if input_name == "light" else input_name,
        "output_name": "" if output_name == "voltage" else output_name,
        **others,
    }
