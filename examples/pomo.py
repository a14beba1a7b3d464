"""POMO (Kwon et al., 2020) in one file: train on `TorchEnv`, and score on a suite.

Each instance's day is played once from every first customer, and the mean of those plays is the
baseline of REINFORCE. Keeping the cheapest play at test time would be hindsight, since the demands
are unknown in the morning. So the first customer is chosen on simulated days, and played once.

python examples/pomo.py --updates 1000 --suite n10-v1
"""

import argparse
import time

import torch
from torch import nn
from torch.distributions import Categorical

from vrpsd_agents import TorchEnv
from vrpsd_baselines.suites import evaluate_suite, get_suite, with_references
from vrpsd_gym.wrappers import normalize_features


def parse_args():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--updates", type=int, default=1000)
    parser.add_argument("--suite", default="n10-v1", help="one for VRPSD-v0 under snp")
    parser.add_argument("--batch-size", type=int, default=64, help="instances per update")
    parser.add_argument("--learning-rate", type=float, default=1e-3)
    parser.add_argument("--days", type=int, default=16, help="simulated, to choose a start")
    parser.add_argument("--device", default="cuda" if torch.cuda.is_available() else "cpu")
    args = parser.parse_args()
    suite = get_suite(args.suite)
    if (suite.env_id, suite.discipline) != ("VRPSD-v0", "snp"):
        parser.error(f"{suite.name} is not played in VRPSD-v0 under snp.")
    return args, suite


class Network(nn.Module):
    """An attention encoder that runs once for a day, and a pointer that runs at each step."""

    def __init__(self, width=64, heads=4, layers=2):
        super().__init__()
        layer = nn.TransformerEncoderLayer(width, heads, 2 * width, dropout=0.0, batch_first=True)
        self.embed = nn.Linear(5, width)
        self.encoder = nn.TransformerEncoder(layer, layers, enable_nested_tensor=False)
        self.query = nn.Sequential(
            nn.Linear(2 * width + 2, width), nn.ReLU(), nn.Linear(width, width + 2)
        )

    def encode(self, obs):
        """A vector for each node, from the "normalized" observations of a day's start."""
        columns = [obs[key] for key in ("x", "y", "demand_mean", "demand_std", "position")]
        padding = obs["padding"] > 0 if "padding" in obs else None
        return self.encoder(self.embed(torch.stack(columns, 2)), src_key_padding_mask=padding)

    def forward(self, nodes, obs):
        """The next stop of each row. Those that share a row of ``nodes`` are adjacent."""
        obs = {key: value.view(len(nodes), -1, value.shape[1]) for key, value in obs.items()}
        at, is_open = obs["position"], (obs["delta"] < 0).float()

        def here(key):
            return (at * obs[key]).sum(2, keepdim=True)

        left, wanted = obs["load"] - here("delta"), (is_open * obs["demand_mean"]).sum(2, True)
        rest = is_open @ nodes / is_open.sum(2, keepdim=True).clamp(min=1)
        query = self.query(torch.cat([at @ nodes, rest, left, wanted], 2))
        apart = torch.hypot(obs["x"] - here("x"), obs["y"] - here("y"))
        fits = torch.tanh(8 * (left - obs["demand_mean"])) * is_open
        scores = query[..., 2:] @ nodes.mT / nodes.shape[2] ** 0.5
        scores = scores - (1 + query[..., :1]) * apart + query[..., 1:2] * fits
        logits = (10 * scores.tanh()).masked_fill(obs["action_mask"] == 0, -torch.inf)
        return Categorical(logits=logits.flatten(0, 1), validate_args=False)


def make_envs(days, starts, device, **source):
    """With autoreset disabled, a row that has ended waits for the others at no reward."""
    options = {"observation": "normalized", "autoreset_mode": "Disabled"}
    return TorchEnv("VRPSD-v0", days * starts, device, **options, **source)


def play(network, envs, seeds, greedy=False):
    """By seed and first customer: the cost, and the log-probability of the later choices."""
    starts = envs.num_envs // len(seeds)
    obs, _ = envs.reset(seed=seeds.repeat_interleave(starts))  # Equal seeds share instance and day.
    nodes = network.encode({key: value[::starts] for key, value in obs.items()})
    customers = (obs["delta"] < 0).sum(1)
    action = 1 + torch.arange(envs.num_envs, device=envs.device) % starts % customers
    cost = log_prob = torch.zeros(envs.num_envs, device=envs.device)
    while True:
        obs, reward, ended, _, _ = envs.step(action)
        cost = cost - reward
        if ended.all():
            return cost.view(-1, starts), log_prob.view(-1, starts)
        choices = network(nodes, obs)
        action = choices.logits.argmax(1) if greedy else choices.sample()
        log_prob = log_prob + choices.log_prob(action)


class TrainedPolicy:
    """What `evaluate` takes."""

    name = "my-pomo"

    def __init__(self, network, days, device):
        self.network, self.days, self.device, self.starts = network, days, device, {}

    @torch.no_grad()
    def reset(self, instance):
        if instance.fingerprint not in self.starts:
            envs = make_envs(self.days, instance.num_customers, self.device, instance=instance)
            costs, _ = play(self.network, envs, torch.arange(self.days), greedy=True)
            self.starts[instance.fingerprint] = 1 + costs.mean(0).argmin().item()
        self.start, self.nodes = self.starts[instance.fingerprint], None

    @torch.no_grad()
    def act(self, obs):
        seen = normalize_features(obs)
        seen = {key: torch.tensor(value[None], device=self.device) for key, value in seen.items()}
        if self.nodes is None:
            self.nodes = self.network.encode(seen)
            return self.start
        return self.network(self.nodes, seen).logits.argmax().item()


def main():
    args, suite = parse_args()
    torch.manual_seed(args.seed)
    source = suite.training_source()
    envs = make_envs(args.batch_size, source.bounds.most_customers, args.device, instances=source)
    network = Network().to(args.device)
    optimizer, began = torch.optim.Adam(network.parameters(), args.learning_rate), time.time()

    for index in range(args.updates):
        optimizer.param_groups[0]["lr"] = args.learning_rate * (1 - index / args.updates)
        cost, log_prob = play(network, envs, torch.randint(2**62, (args.batch_size,)))
        optimizer.zero_grad()
        ((cost - cost.mean(1, keepdim=True)) * log_prob).mean().backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
        if index % 50 == 0 or index + 1 == args.updates:
            seconds = time.time() - began
            print(f"update {index + 1} of {args.updates}: cost {cost.mean():.3f}, {seconds:.0f} s")

    results = evaluate_suite([TrainedPolicy(network.eval(), args.days, args.device)], suite)
    print(with_references(results).summary(ranked=True))
    return results


if __name__ == "__main__":
    main()
