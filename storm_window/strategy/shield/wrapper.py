"""A Gymnasium environment under a shield."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, SupportsFloat

import numpy as np
from numpy.typing import NDArray

from storm_window.strategy.controller import Key
from storm_window.strategy.shield.controller import LiveShield, file_of
from storm_window.strategy.shield.file import Branch
from storm_window.support.errors import ModelError, QueryError, warn
from storm_window.support.system.files import PathLike

# Without Gymnasium the class must still exist, for `from storm_window import *` and `help`.
if TYPE_CHECKING or find_spec("gymnasium"):
    import gymnasium

    class _Wrapper(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
        def __init__(self, env: Any, shield: object) -> None:
            if not isinstance(env, gymnasium.Env) or not all(
                isinstance(space, gymnasium.spaces.Discrete) and space.start == 0
                for space in (env.observation_space, env.action_space)
            ):
                raise QueryError(
                    "a shield needs a Gymnasium environment whose observations and actions are "
                    "Discrete, from 0. Put wrappers that change them outside the ShieldedEnv."
                )
            record = gymnasium.utils.RecordConstructorArgs.__init__
            record(self, shield=shield, _disable_deepcopy=True)
            gymnasium.Wrapper.__init__(self, env)

else:

    class _Wrapper:
        def __init__(self, env: Any, shield: object) -> None:
            raise QueryError(
                "ShieldedEnv needs Gymnasium. Install the extra: pip install 'storm-window[gym]', "
                "or pip install '.[gym]' in a clone."
            )


# An environment may compute its rewards in float32.
_RELATIVE_ROUNDING = 1e-6


class ShieldedEnv(_Wrapper):
    """It replaces an action that the shield forbids by the first that it allows.

    `info["shield"]` says whether the action was `replaced` and which `action` was taken, and
    `info["action_mask"]` what is allowed next. If the environment has a mask of its own, that is
    what both allow; where they agree on nothing, it is what the shield allows, with a warning.

    Args:
        env: The Gymnasium environment.
        shield: A Shield, or the path of a saved one. Its model's variable `state` is the
            observation, and its actions are the environment's, in order.
    """

    def __init__(self, env: Any, shield: LiveShield | PathLike) -> None:
        super().__init__(env, shield)
        self._file, self._actions = file_of(shield), int(env.action_space.n)
        names = [name for name in self._file.actions if name]
        if "state" not in self._file.variables or len(names) != self._actions:
            raise ModelError(
                f"the shield's model must have the variable state and the environment's "
                f"{self._actions} actions. Make it with from_gymnasium or from_arrays."
            )
        self._number = {name: number for number, name in enumerate(names)}
        self._place = self._file.variables.index("state")
        self._starts = {key[self._place]: (key, m) for key, m in self._file.initial.items()}
        if len(self._starts) != len(self._file.initial):
            raise ModelError("the variable state must tell the shield's initial states apart.")
        # None outside an episode.
        self._pair: tuple[Key, int] | None = None
        self._mask = np.ones(self._actions, bool)

    def _allowed(self) -> dict[int, int]:
        """The choice behind each action that is allowed now."""
        if self._pair is None:
            return {}
        choices, following = self._file.choices[self._pair[0]], self._file.rules[self._pair]
        if not choices[0].action:
            # The model loops where it has no action, whatever is done.
            return dict.fromkeys(range(self._actions), 0)
        return {self._number[own.action]: n for n, own in enumerate(choices) if following[n]}

    def action_masks(self) -> NDArray[np.bool_]:
        """Whether each action is allowed now. Outside an episode, the shield forbids none."""
        return self._mask.copy()

    def _offered(self, info: dict[str, Any]) -> NDArray[np.bool_]:
        """What the environment itself allows, by either of the two usual ways to say so."""
        masks = [info["action_mask"]] if "action_mask" in info else []
        if self.env.has_wrapper_attr("action_masks"):
            masks.append(self.env.get_wrapper_attr("action_masks")())
        offered = np.ones(self._actions, bool)
        for mask in masks:
            if np.shape(mask) != offered.shape:
                raise ModelError(
                    f"the environment's action mask has the shape {np.shape(mask)}. Give one "
                    f"entry for each of its {self._actions} actions."
                )
            offered &= np.asarray(mask, bool)
        return offered

    def _joint_mask(self, offered: NDArray[np.bool_]) -> NDArray[np.bool_]:
        if self._pair is None:
            return offered
        safe = np.isin(np.arange(self._actions), list(self._allowed()))
        if (safe & offered).any():
            return safe & offered
        # An empty mask would have samplers pick any action, safe or not.
        warn(
            f"in the state {self._pair[0][self._place]}, the environment's mask leaves none of the "
            "actions that the shield allows, so the shield's mask is given alone. Leave the masked "
            "actions out of the shield's model."
        )
        return safe

    def _with_mask(self, info: dict[str, Any]) -> dict[str, Any]:
        self._mask = self._joint_mask(self._offered(info))
        # As Taxi gives it, and as `action_space.sample` takes it.
        return {**info, "action_mask": self.action_masks().astype(np.int8)}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a new run. `seed` and `options` go to the environment."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._pair = self._starts.get(int(observation))
        if self._pair is None:
            raise ModelError(
                f"the environment starts in the state {observation}, which the shield's model "
                "rules out. Make the shield from this very environment."
            )
        return observation, self._with_mask(info)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Take the `action` if the shield allows it, and otherwise the first in the mask."""
        if self._pair is None:
            raise QueryError("no episode is under way. Call reset() first.")
        if not self.action_space.contains(action):
            raise QueryError(f"{action!r} is no action: they go from 0 to {self._actions - 1}.")
        allowed, (state, memory) = self._allowed(), self._pair
        taken = int(action) if int(action) in allowed else int(self._mask.argmax())
        # After a step that goes wrong, the shield no longer knows where the run is.
        self._pair, self._mask = None, np.ones(self._actions, bool)
        observation, reward, terminated, truncated, info = self.env.step(taken)
        branches = self._file.choices[state][allowed[taken]].branches
        ways = zip(branches, self._file.rules[state, memory][allowed[taken]] or (), strict=True)
        misses = [
            (miss, (branch.target, following))
            for branch, following in ways
            if branch.target[self._place] == observation
            and branch.terminal in (None, terminated)
            and (miss := self._miss(branch, float(reward))) is not None
        ]
        pairs = {pair for miss, pair in misses if miss == min(misses)[0]}
        if not pairs or (len(pairs) > 1 and not terminated):
            fault = "cannot tell which of its outcomes that is" if pairs else "rules that out"
            raise ModelError(
                f"action {taken} led from the state {state[self._place]} to {observation} with the "
                f"reward {reward}{' and ended the episode' * bool(terminated)}, but the shield's "
                f"model {fault}. Make the shield from this very environment, and put wrappers that "
                "change rewards outside the ShieldedEnv."
            )
        self._pair = None if terminated else pairs.pop()
        info = {**info, "shield": {"replaced": taken != int(action), "action": taken}}
        return observation, reward, terminated, truncated, self._with_mask(info)

    def _miss(self, branch: Branch, reward: float) -> float | None:
        """How far the reward is from the branch's; None if rounding does not explain it."""
        if branch.reward is None:
            return 0
        digits, miss = self._file.reward_digits, abs(reward - branch.reward)
        slack = _RELATIVE_ROUNDING * abs(reward) + (0 if digits is None else 0.5 / 10**digits)
        return miss if miss <= slack < np.inf else None
