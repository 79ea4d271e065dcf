"""A size that cannot fit in memory is refused before any work, and the error names the argument."""

import numpy as np
import pytest

import isacbeam as ib
from isacbeam import antenna

SCENARIO = ib.paper_scenario(elements=4, angles=9)
BEAMS = ib.Beamformers(SCENARIO, SCENARIO.channels.T / 4)
CALLS = [
    ("draws", lambda n: ib.monte_carlo(BEAMS, draws=n)),
    ("draws", lambda n: ib.random_mismatches(4, draws=n)),
    ("elements", lambda n: ib.random_mismatches(n)),
    ("elements", lambda n: ib.paper_scenario(elements=n)),
    ("angles", lambda n: ib.paper_scenario(angles=n)),
    ("users", lambda n: ib.paper_scenario(users=n)),
    ("sinr_db", lambda n: ib.grid(sinr_db=range(min(n, 10**18)))),
    ("elements", lambda n: antenna.linear_array(n)),
    ("rows|elements", lambda n: antenna.planar_array(n, n)),
    ("elements|positions", lambda n: antenna.coupling_model(n)),
]


@pytest.mark.parametrize("size", [10**12, np.int64(10**18), 10**400], ids=["1e12", "1e18", "1e400"])
@pytest.mark.parametrize(("argument", "call"), CALLS)
def test_an_absurd_count_is_refused(argument, call, size):
    with pytest.raises(ValueError, match=argument):
        call(size)


def test_small_arguments_with_an_absurd_product_are_refused():
    row = antenna.linear_array(500_000)
    with pytest.raises(ValueError, match="positions"):
        antenna.steering_vectors(row, np.zeros(500_000))
    with pytest.raises(ValueError, match="elements"):
        antenna.coupling_model(row)
