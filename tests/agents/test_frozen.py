"""The compiled pass of the attention network, against torch's and NumPy's."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from vrpsd_agents.ndp.single.days import new_day
from vrpsd_agents.ndp.single.training import SIZES
from vrpsd_agents.networks.arithmetic import product, widened
from vrpsd_agents.networks.attention import ViewBatch
from vrpsd_agents.networks.frozen import FrozenNetwork
from vrpsd_gym import generate

sides = st.integers(1, 40)


@given(sides, sides, sides)
def test_a_product_of_any_shape(rows, terms, columns):
    rng = np.random.default_rng(0)
    left, right = rng.random((rows, terms), np.float32), rng.random((terms, columns), np.float32)
    assert np.allclose(product(left, widened(right))[:, :columns], left @ right, rtol=1e-5)


@pytest.mark.parametrize(("width", "heads"), [(4, 4), (30, 3), (50, 2), (96, 6)])
def test_decisions_use_the_costs_that_training_fits(width, heads):
    torch.manual_seed(0)
    network = FrozenNetwork(width, 2, heads, **SIZES)
    for weights in network.parameters():
        torch.nn.init.normal_(weights, std=0.2)
    views = [new_day(generate(size), "snp", 0).view for size in (2, 9, 21, 9, 70)]
    fitted, _ = network(ViewBatch.of(views, torch.device("cpu")))
    for view, costs, outputs in zip(views, network.costs(views), fitted.detach(), strict=True):
        assert costs == pytest.approx(view.legal_costs(outputs.numpy()), abs=1e-4)


def test_a_network_for_other_features_is_refused():
    network = FrozenNetwork(16, 1, 2, **SIZES | {"features": SIZES["features"] + 1})
    with pytest.raises(ValueError, match="another number of features"):
        network.costs([new_day(generate(5), "snp", 0).view])
