"""Shields around Gymnasium's own environments."""

import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import TransformReward

import storm_window as sw

NO_FALL = 'DSW=3 sum("reward") >= -50'
RIGHT = 1


def shielded(name, objective, **options):
    env = gymnasium.make(name, **options)
    return sw.ShieldedEnv(env, sw.shield(sw.from_gymnasium(env), objective))


def episodes(env, steps):
    """The rewards of a random agent."""
    env.action_space.seed(0)
    env.reset(seed=0)
    rewards = [[]]
    for _ in range(steps):
        _, reward, terminated, truncated, _ = env.step(env.action_space.sample())
        rewards[-1].append(reward)
        if terminated or truncated:
            env.reset()
            rewards.append([])
    return [own for own in rewards if own]


@pytest.mark.parametrize("is_slippery", [False, True])
def test_a_random_agent_never_falls_off_the_cliff(is_slippery):
    env = shielded("CliffWalking-v1", NO_FALL, is_slippery=is_slippery)
    assert min(map(min, episodes(env.env, 500))) == -100
    walked = episodes(env, 6000)
    assert min(map(min, walked)) == -1 and len(walked) > 1


def test_a_widened_model_shields_alike():
    cliff = gymnasium.make("CliffWalking-v1", is_slippery=True)
    widened = sw.ShieldedEnv(cliff, sw.shield(sw.from_gymnasium(cliff).widened(0.5), NO_FALL))
    plain = shielded("CliffWalking-v1", NO_FALL, is_slippery=True)
    walked = episodes(widened, 300)
    assert walked == episodes(plain, 300) and min(map(min, walked)) == -1


def test_a_random_taxi_spaces_its_illegal_moves():
    objective = 'DSW=4 sum("reward") >= -13'
    env = shielded("Taxi-v4" if "Taxi-v4" in gymnasium.registry else "Taxi-v3", objective)
    driven = episodes(env, 2000)
    assert min(map(min, driven)) == -10
    assert all(sw.check_trace({"reward": rewards}, objective) for rewards in driven)
    assert not sw.check_trace({"reward": episodes(env.env, 100)[0]}, objective)


def test_a_random_agent_never_drops_into_the_lake():
    env = shielded("FrozenLake-v1", 'DSW=1 count("terminal" & state!=15) <= 0')
    assert {len(own) for own in episodes(env, 500)} == {100}


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_it_passes_check_env_and_runs_from_a_file(tmp_path):
    cliff = gymnasium.make("CliffWalking-v1")
    shield = sw.shield(sw.from_gymnasium(cliff), NO_FALL)
    shield.save(path := tmp_path / "cliff.json.gz")
    for given in (shield, path):
        env = sw.ShieldedEnv(cliff, given)
        check_env(env, skip_render_check=True)
        _, info = env.reset()
        assert env.action_masks().tolist() == [True, False, True, True]
        assert env.action_space.sample(info["action_mask"]) != RIGHT
        state, reward, *_, info = env.step(RIGHT)
        assert (state, reward, info["shield"]) == (24, -1, {"replaced": True, "action": 0})
        assert env.step(np.int64(RIGHT))[-1]["shield"] == {"replaced": False, "action": RIGHT}


def test_a_step_that_the_model_rules_out_is_an_error():
    cliff = gymnasium.make("CliffWalking-v1")
    shield = sw.shield(sw.from_gymnasium(cliff), NO_FALL)
    slippery = gymnasium.make("CliffWalking-v1", is_slippery=True)
    for other in (slippery, TransformReward(cliff, lambda reward: 30 * reward)):
        env = sw.ShieldedEnv(other, shield)
        with pytest.raises(sw.ModelError, match="rules that out"):
            episodes(env, 50)
        with pytest.raises(sw.QueryError, match="reset"):
            env.step(0)
    with pytest.raises(sw.ModelError, match="starts in the state 0"):
        sw.ShieldedEnv(gymnasium.make("FrozenLake-v1"), shield).reset()
    with pytest.raises(sw.QueryError, match="Discrete"):
        sw.ShieldedEnv(gymnasium.make("CartPole-v1"), shield)
    env.reset()
    with pytest.raises(sw.QueryError, match="no action"):
        env.step(4)


def test_arrays_with_named_and_missing_actions_shield_an_environment():
    cliff = gymnasium.make("CliffWalking-v1", max_episode_steps=50)
    moves, rewards = np.zeros((4, 48, 48)), np.zeros((48, 4))
    for state, action in np.ndindex(48, 4):
        ((_, target, rewards[state, action], _),) = cliff.unwrapped.P[state][action]
        moves[action, state, target] = (state, action) != (36, 0)
    names = ["up", "right", "down", "left"]
    rewards = {"reward": rewards - 0.004}
    model = sw.from_arrays(moves, rewards=rewards, actions=names, initial=36, digits=2)
    env = sw.ShieldedEnv(TransformReward(cliff, lambda r: r - 0.004), sw.shield(model, NO_FALL))
    env.reset()
    assert env.action_masks().tolist() == [False, False, True, True]
    assert env.step(0)[-1]["shield"] == {"replaced": True, "action": 2}


class Masked(gymnasium.Wrapper):
    """It says by a method which actions it has."""

    def __init__(self, env, mask):
        super().__init__(env)
        self.mask = mask

    def action_masks(self):
        return self.mask


def test_the_mask_is_what_both_the_taxi_and_the_shield_allow():
    objective = 'DSW=4 sum("reward") >= -13'
    env = shielded("Taxi-v4" if "Taxi-v4" in gymnasium.registry else "Taxi-v3", objective)
    state, info = env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(50):
        own = env.unwrapped.action_mask(state)
        assert not own.all() and info["action_mask"].dtype == np.int8
        assert info["action_mask"].tolist() == env.action_masks().tolist() == own.tolist()
        state, *_, info = env.step(env.action_space.sample(info["action_mask"]))


def test_a_replacement_is_in_both_masks_and_the_shield_prevails_if_none_is():
    cliff = gymnasium.make("CliffWalking-v1")
    inner = Masked(cliff, [False, True, False, True])
    env = sw.ShieldedEnv(inner, sw.shield(sw.from_gymnasium(cliff), NO_FALL))
    assert env.reset()[1]["action_mask"].tolist() == [0, 0, 0, 1]
    assert env.step(RIGHT)[-1]["shield"] == {"replaced": True, "action": 3}
    assert env.step(2)[-1]["shield"] == {"replaced": False, "action": 2}
    inner.mask = [False, True, False, False]
    with pytest.warns(sw.StormWindowWarning, match="in the state 36.*leaves none"):
        assert env.reset()[1]["action_mask"].tolist() == [1, 0, 1, 1]
    assert env.step(RIGHT)[-1]["shield"] == {"replaced": True, "action": 0}
    inner.mask = [True]
    with pytest.raises(sw.ModelError, match="each of its 4 actions"):
        env.reset()


def test_without_gymnasium_and_scipy_only_the_wrapper_is_missing():
    program = """import sys
sys.modules["gymnasium"] = sys.modules["scipy"] = None
from storm_window import *
print(from_arrays([[[1]]]).states)
try:
    ShieldedEnv(None, "shield.json")
except QueryError as error:
    print(error)"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.startswith("1\n") and "[gym]" in done.stdout, done.stderr


def test_a_pickle_without_a_mask_goes_on_with_its_episode():
    """The first release kept no mask."""
    env = shielded("CliffWalking-v1", NO_FALL)
    env.reset(seed=0)
    mask = env.action_masks().tolist()
    del env._mask
    loaded = pickle.loads(pickle.dumps(env))
    assert loaded.action_masks().tolist() == mask == [True, False, True, True]
    assert loaded.step(RIGHT)[-1]["shield"] == {"replaced": True, "action": 0}
