"""This script runs tabular Q-learning on the cliff, without a shield and with one.

It needs the extra `gym`.
"""

from typing import SupportsInt

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete

import storm_window as sw

# A step costs 1 and a fall 100, so this window fails just when the walker falls.
OBJECTIVE = 'DSW=3 sum("reward") >= -50'
EPISODES = 300
EXPLORATION = 0.1
LEARNING_RATE = 0.5


def learn(env: gymnasium.Env[int, SupportsInt]) -> list[list[float]]:
    """Return the rewards of each episode. The last one takes only the best actions."""
    assert isinstance(env.observation_space, Discrete) and isinstance(env.action_space, Discrete)
    random = np.random.default_rng(0)
    q = np.zeros((env.observation_space.n, env.action_space.n))
    everything = np.ones(env.action_space.n)
    episodes = []
    for episode in range(EPISODES + 1):
        state, info = env.reset(seed=episode)
        rewards = []
        is_over = False
        while not is_over:
            allowed = np.flatnonzero(info.get("action_mask", everything))
            explores = episode < EPISODES and random.random() < EXPLORATION
            action = random.choice(allowed) if explores else allowed[q[state, allowed].argmax()]
            successor, reward, terminated, truncated, info = env.step(action)
            allowed = np.flatnonzero(info.get("action_mask", everything))
            future = 0 if terminated else q[successor, allowed].max()
            q[state, action] += LEARNING_RATE * (float(reward) + future - q[state, action])
            rewards.append(float(reward))
            state = successor
            is_over = terminated or truncated
        episodes.append(rewards)
    return episodes


def main() -> None:
    cliff = gymnasium.make("CliffWalking-v1", max_episode_steps=500)
    shield = sw.shield(sw.from_gymnasium(cliff), OBJECTIVE)
    for name, env in (("without a shield", cliff), ("with one", sw.ShieldedEnv(cliff, shield))):
        episodes = learn(env)
        reports = [sw.check_trace({"reward": rewards}, OBJECTIVE) for rewards in episodes]
        failed = sum(len(report.failed) for report in reports)
        print(f"{name}: {failed} failed windows; the learnt path pays {sum(episodes[-1]):g}")


if __name__ == "__main__":
    main()
