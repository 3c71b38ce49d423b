import numpy as np
import pytest

from analysis.dataset import Dataset
from analysis.diagnosis import diagnose
from analysis.errors import SearchError, UndrivenError
from tests.analysis.systems import RATE_HZ, SLOW, natural_light, noisy, through

TIME = np.arange(4000)
LIGHTS = {
    "natural": natural_light(4000, seed=0),
    "levels": np.tile(natural_light(200, seed=1), 20) * 0.1 ** (TIME // 1000),
}


def test_the_message_tells_a_failed_search_from_an_input_that_did_not_drive():
    u, unrelated = LIGHTS["natural"], natural_light(4000, seed=9)
    y = noisy(through(SLOW, u))
    with pytest.raises(SearchError, match=r"search for a dwn model failed.*not at fault"):
        diagnose("dwn", Dataset.of(u, y, RATE_HZ), 10 * y, 20)
    with pytest.raises(UndrivenError, match="Check that the input is what drove"):
        diagnose("dwn", Dataset.of(unrelated, y, RATE_HZ), 10 * y, 20)


def test_a_model_that_explains_half_of_a_driven_response_is_not_doubted():
    u = LIGHTS["levels"]
    y = noisy(through(SLOW, np.log(u)), 0.01)
    brightest_or_not = np.where(TIME < 1000, y[:1000].mean(), y[1000:].mean())
    data = Dataset.of(u, y, RATE_HZ)
    assert 0.25 < data.nmse(brightest_or_not) < 0.5
    assert diagnose("linear", data, brightest_or_not, 200) == ""
