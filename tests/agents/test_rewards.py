"""Learning from rewards: its gradient against the exact one, and the fleet's loads."""

import numpy as np
import pytest
import torch

from vrpsd_agents.ndp.fleet.training import FleetRecipe
from vrpsd_agents.ndp.fleet.view import ONLY_LOADS, SIZES
from vrpsd_agents.ndp.learning.rewards import reward_loss, tried
from vrpsd_agents.networks.attention import AttentionNetwork

HANDICAPS = np.array([0, 0, 2], np.float32)


def test_the_mean_gradient_is_that_of_the_expected_reward():
    torch.manual_seed(0)
    costs, rewards = torch.randn(1, 6, requires_grad=True), torch.randn(6)
    chances = (-costs - torch.tensor([*HANDICAPS, *HANDICAPS])).softmax(1)[0]
    (exact,) = torch.autograd.grad(-chances @ rewards, costs)
    losses = [reward_loss(costs, taken[None], 0.0, HANDICAPS) for taken in rewards.diag()]
    (sampled,) = torch.autograd.grad(chances.detach() @ torch.stack(losses), costs)
    torch.testing.assert_close(sampled, exact)


def test_the_entropy_does_not_favour_a_handicapped_action():
    def pull(costs):
        costs.requires_grad_()
        return torch.autograd.grad(reward_loss(costs, 0 * costs.detach(), 1.0, HANDICAPS), costs)[0]

    assert pull(torch.zeros(1, 6)).abs().max() < 1e-6
    assert pull(-torch.eye(6)[2:3])[0, 2] < 0


def test_a_handicap_makes_loads_rarer_among_the_tries():
    torch.manual_seed(0)
    network = AttentionNetwork(16, 1, 2, **SIZES)

    def loads(handicap):
        recipe = FleetRecipe(exact_share=1, days_per_update=12, tries=6, load_handicap=handicap)
        examples = tried(recipe, network, None, np.random.default_rng(0)).examples
        return sum(each.labels[:, ONLY_LOADS].any() for each in examples)

    assert loads(0) > 5
    assert loads(50) == 0


def test_the_loads_costs_are_kept_on_the_nearest_polynomial():
    torch.manual_seed(0)
    network, token = AttentionNetwork(16, 1, 2, **SIZES), torch.randn(16)
    before = network.head(token).detach().numpy()
    FleetRecipe(load_degree=3).constrain(network)
    after, levels = network.head(token).detach().numpy(), np.arange(2, len(before))
    fitted = np.polynomial.Polynomial.fit(levels, before[levels], 3)
    assert after == pytest.approx([*before[:2], *fitted(levels)], abs=1e-5)
