"""Tabular Q-learning on the cliff, without a shield and with one. It needs the extra `gym`."""

from typing import Any

import gymnasium
import numpy as np

import storm_window as sw

# A step costs 1 and a fall 100, so this window fails just when the walker falls.
OBJECTIVE = 'DSW=3 sum("reward") >= -50'
EPISODES, EXPLORATION, LEARNING_RATE = 300, 0.1, 0.5


def learn(env: Any) -> list[list[float]]:
    """The rewards of each episode. The last one takes only the best actions."""
    random, episodes = np.random.default_rng(0), []
    q = np.zeros((env.observation_space.n, env.action_space.n))
    everything = np.ones(env.action_space.n)
    for episode in range(EPISODES + 1):
        (state, info), rewards, is_over = env.reset(seed=episode), [], False
        while not is_over:
            allowed = np.flatnonzero(info.get("action_mask", everything))
            explores = episode < EPISODES and random.random() < EXPLORATION
            action = random.choice(allowed) if explores else allowed[q[state, allowed].argmax()]
            successor, reward, terminated, truncated, info = env.step(action)
            allowed = np.flatnonzero(info.get("action_mask", everything))
            future = 0 if terminated else q[successor, allowed].max()
            q[state, action] += LEARNING_RATE * (reward + future - q[state, action])
            state, is_over = successor, terminated or truncated
            rewards.append(reward)
        episodes.append(rewards)
    return episodes


def main() -> None:
    cliff = gymnasium.make("CliffWalking-v1", max_episode_steps=500)
    shield = sw.shield(sw.from_gymnasium(cliff), OBJECTIVE)
    for name, env in (("without a shield", cliff), ("with one", sw.ShieldedEnv(cliff, shield))):
        episodes = learn(env)
        failed = sum(len(sw.check_trace({"reward": own}, OBJECTIVE).failed) for own in episodes)
        print(f"{name}: {failed} failed windows; the learnt path pays {sum(episodes[-1])}")


if __name__ == "__main__":
    main()
