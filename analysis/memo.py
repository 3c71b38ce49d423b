"""Work that several kinds of model share, done once for each dataset."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec

from analysis.dataset import Dataset

P = ParamSpec("P")


def per_dataset[**P, T](
    function: Callable[Concatenate[Dataset, P], T],
) -> Callable[Concatenate[Dataset, P], T]:
    """Keep each result for as long as the dataset lives, as its cached properties are kept.

    The other arguments must be hashable. No caller may change a result.
    """

    @wraps(function)
    def kept(data: Dataset, /, *args: P.args, **kwargs: P.kwargs) -> T:
        results = vars(data).setdefault("_memo", {})
        key = (function.__module__, function.__qualname__, args, *kwargs.items())
        if key not in results:
            results[key] = function(data, *args, **kwargs)
        return results[key]

    return kept
