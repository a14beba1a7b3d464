"""PPO in one file, in the style of CleanRL: train on a pool of mixed sizes, and score on a suite.

python examples/ppo.py --total-steps 2000000 --suite n10-v1
"""

import argparse
import time

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

from vrpsd_baselines.suites import evaluate_suite, get_suite, with_references
from vrpsd_gym.wrappers import normalize_features


def parse_args():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--total-steps", type=int, default=2_000_000)
    parser.add_argument("--pool-size", type=int, default=5000, help="instances to train on")
    parser.add_argument("--suite", default="n10-v1", help="to score on")
    parser.add_argument("--num-envs", type=int, default=256)
    parser.add_argument("--num-steps", type=int, default=32, help="per env and update")
    parser.add_argument("--minibatch-size", type=int, default=512)
    parser.add_argument("--epochs", type=int, default=2)
    parser.add_argument("--learning-rate", type=float, default=2e-3)
    parser.add_argument("--gae-lambda", type=float, default=0.9)
    parser.add_argument("--clip", type=float, default=0.2)
    parser.add_argument("--entropy", type=float, default=0.005)
    return parser.parse_args()


def node_features(obs):
    """One row per node, from a batch of "normalized" observations. Padding is never open."""
    at, x, y = obs["position"], obs["x"], obs["y"]
    here_x, here_y = (at * x).sum(1, keepdim=True), (at * y).sum(1, keepdim=True)
    left = obs["load"] - (at * obs["delta"]).sum(1, keepdim=True)
    is_open = (obs["delta"] < 0).float()
    apart = torch.hypot(x[:, :, None] - x[:, None], y[:, :, None] - y[:, None])
    is_depot = torch.zeros_like(x)
    is_depot[:, 0] = 1
    columns = [
        torch.hypot(x - here_x, y - here_y),
        torch.hypot(x, y),
        torch.hypot(here_x, here_y),
        (apart * is_open[:, None]).sum(2) / is_open.sum(1, keepdim=True).clamp(min=1),
        obs["demand_mean"],
        torch.tanh(8 * (left - obs["demand_mean"])),
        left,
        (obs["demand_mean"] * is_open).sum(1, keepdim=True) - left,
        is_open.sum(1, keepdim=True) / 10,
        is_open,
        is_depot,
    ]
    return torch.stack([column.expand_as(x) for column in columns], dim=2), is_open


class Agent(nn.Module):
    """Scores each node against a summary of the open ones, so it plays any size."""

    def __init__(self, width=64):
        super().__init__()
        self.embed = nn.Sequential(nn.Linear(11, width), nn.ReLU(), nn.Linear(width, width))
        self.summarise = nn.Sequential(nn.Linear(3 * width, width), nn.ReLU())
        self.query, self.actor = nn.Linear(width, width), nn.Linear(width, 1)
        self.critic = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, obs):
        features, is_open = node_features(obs)
        nodes = self.embed(features)
        kept = nodes.relu() * is_open[..., None]
        summary = self.summarise(torch.cat([nodes[:, 0], kept.sum(1) / 10, kept.amax(1)], dim=1))
        logits = 4 * self.actor((nodes + self.query(summary)[:, None]).relu())[..., 0]
        logits = logits.masked_fill(obs["action_mask"] == 0, -torch.inf)
        return Categorical(logits=logits), 3 * self.critic(summary)[:, 0]


def tensors(obs):
    return {key: torch.tensor(value, dtype=torch.float32) for key, value in obs.items()}


class TrainedPolicy:
    """What `evaluate` takes. The two batch methods let it score many episodes at once."""

    name = "my-ppo"

    def __init__(self, agent):
        self.agent = agent

    def reset(self, instance):
        pass

    def reset_batch(self, instances):
        pass

    def act(self, obs):
        return self.act_batch({key: value[None] for key, value in obs.items()})[0]

    @torch.no_grad()
    def act_batch(self, obs):
        return self.agent(tensors(normalize_features(obs)))[0].logits.argmax(1).numpy()


@torch.no_grad()
def collect(agent, envs, obs, args):
    """Play, and return the steps with their advantages, the next observation and the mean cost."""
    steps, rewards, ends = [], [], []
    for _ in range(args.num_steps):
        seen = tensors(obs)
        choices, value = agent(seen)
        action = choices.sample()
        obs, reward, terminated, _, _ = envs.step(action.numpy())
        steps.append(
            seen | {"action": action, "log_prob": choices.log_prob(action), "value": value}
        )
        rewards.append(torch.tensor(reward, dtype=torch.float32))
        ends.append(torch.tensor(terminated))

    next_value, advantage = agent(tensors(obs))[1], 0
    for step, reward, ended in zip(steps[::-1], rewards[::-1], ends[::-1], strict=True):
        # Episodes end, so there is no discount.
        surprise = reward + next_value * ~ended - step["value"]
        step["advantage"] = advantage = surprise + args.gae_lambda * advantage * ~ended
        next_value = step["value"]
    batch = {key: torch.cat([step[key] for step in steps]) for key in steps[0]}
    return batch, obs, -sum(rewards).sum().item() / max(1, sum(ends).sum().item())


def update(agent, optimizer, batch, args):
    for _ in range(args.epochs):
        for rows in torch.randperm(len(batch["action"])).split(args.minibatch_size):
            old = {key: value[rows] for key, value in batch.items()}
            choices, value = agent(old)
            ratio = (choices.log_prob(old["action"]) - old["log_prob"]).exp()
            advantage = (old["advantage"] - old["advantage"].mean()) / (
                old["advantage"].std() + 1e-8
            )
            gain = torch.min(
                ratio * advantage, ratio.clamp(1 - args.clip, 1 + args.clip) * advantage
            )
            value_loss = (value - old["value"] - old["advantage"]).square()
            loss = (0.5 * value_loss - gain - args.entropy * choices.entropy()).mean()
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(agent.parameters(), 1.0)
            optimizer.step()


def main():
    args = parse_args()
    torch.manual_seed(args.seed)
    draw = get_suite("small-v1").training_source()  # 8, 12 and 16 customers; no suite's own
    pool = [draw(args.seed * args.pool_size + index) for index in range(args.pool_size)]
    envs = gym.make_vec(
        "vrpsd_gym/VRPSD-v0",
        args.num_envs,
        instances=pool,
        observation="normalized",
        autoreset_mode="SameStep",
    )
    agent = Agent()
    optimizer = torch.optim.Adam(agent.parameters(), args.learning_rate, eps=1e-5)
    obs, _ = envs.reset(seed=args.seed)

    updates, began = max(1, args.total_steps // (args.num_envs * args.num_steps)), time.time()
    for index in range(updates):
        optimizer.param_groups[0]["lr"] = args.learning_rate * (1 - index / updates)
        batch, obs, cost = collect(agent, envs, obs, args)
        update(agent, optimizer, batch, args)
        if index % 10 == 0 or index + 1 == updates:
            print(f"update {index + 1} of {updates}: cost {cost:.3f}, {time.time() - began:.0f} s")

    results = evaluate_suite([TrainedPolicy(agent)], args.suite)
    print(with_references(results).summary(ranked=True))
    return results


if __name__ == "__main__":
    main()
