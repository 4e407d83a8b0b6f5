"""This module puts a Gymnasium environment under a shield."""

from collections.abc import Iterable
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, SupportsFloat, SupportsInt, TypeAlias

import numpy as np
from numpy.typing import NDArray

from storm_window.strategy.documents import Key
from storm_window.strategy.shield.file import Branch, LiveShield, file_of
from storm_window.support.errors import ModelError, QueryError, warn
from storm_window.support.system.files import PathLike

# Gymnasium leaves the types of observations, actions and `info` to each environment.
Environment: TypeAlias = "gymnasium.Env[Any, Any]"
Info: TypeAlias = dict[str, Any]

# Without Gymnasium the class must still exist, for `from storm_window import *` and `help`.
if TYPE_CHECKING or find_spec("gymnasium"):
    import gymnasium

    class _Wrapper(
        gymnasium.Wrapper[int, SupportsInt, int, int], gymnasium.utils.RecordConstructorArgs
    ):
        """This is a wrapper of an environment with discrete observations and actions."""

        def __init__(self, env: Environment, shield: object) -> None:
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
        """This stand-in says how to install Gymnasium."""

        def __init__(self, env: Environment, shield: object) -> None:
            raise QueryError(
                "ShieldedEnv needs Gymnasium. Install the extra: pip install 'storm-window[gym]', "
                "or pip install '.[gym]' in a clone."
            )


# An environment may compute its rewards in float32.
_RELATIVE_ROUNDING = 1e-6


class ShieldedEnv(_Wrapper):
    """A shielded environment replaces a forbidden action by the first that the shield allows.

    `info["shield"]` says whether the action was `replaced` and which `action` was taken, and
    `info["action_mask"]` what is allowed next. If the environment has a mask of its own, that is
    what both allow; where they agree on nothing, it is what the shield allows, with a warning.

    Args:
        env: The Gymnasium environment.
        shield: A Shield, or the path of a saved one. Its model's variable `state` is the
            observation, and its actions are the environment's, in order.

    Raises:
        QueryError: Gymnasium is not installed, or the environment's spaces are not Discrete.
        ModelError: The shield cannot be read, or its model does not fit the environment.

    Example:
        >>> import gymnasium
        >>> cliff = gymnasium.make("CliffWalking-v1")
        >>> shield = sw.shield(sw.from_gymnasium(cliff), 'DSW=1 sum("reward") >= -1')
        >>> env = sw.ShieldedEnv(cliff, shield)
        >>> state, info = env.reset(seed=0)
        >>> env.action_masks().tolist()
        [True, False, True, True]
        >>> env.step(1)[-1]["shield"]
        {'replaced': True, 'action': 0}
    """

    def __init__(self, env: Environment, shield: LiveShield | PathLike) -> None:
        super().__init__(env, shield)
        self._file = file_of(shield)
        assert isinstance(env.action_space, gymnasium.spaces.Discrete)
        self._actions = int(env.action_space.n)
        names = [name for name in self._file.actions if name]
        if "state" not in self._file.variables or len(names) != self._actions:
            raise ModelError(
                f"the shield's model must have the variable state and the environment's "
                f"{self._actions} actions. Make it with from_gymnasium or from_arrays."
            )
        self._number = {name: number for number, name in enumerate(names)}
        # This is where the observation stands in a state's key.
        self._place = self._file.variables.index("state")
        self._starts = {
            key[self._place]: (key, memory) for key, memory in self._file.initial.items()
        }
        if len(self._starts) != len(self._file.initial):
            raise ModelError("the variable state must tell the shield's initial states apart.")
        # These are the current state and memory, or None outside an episode.
        self._pair: tuple[Key, int] | None = None
        self._mask = np.ones(self._actions, bool)

    def __setstate__(self, fields: dict[str, object]) -> None:
        """Restore a pickle. One of the first release has no mask, and gets that of the shield."""
        vars(self).update(fields)
        if "_mask" not in fields:
            self._mask = self._joint_mask(np.ones(self._actions, bool))

    def _allowed(self, state: Key, memory: int) -> dict[int, int]:
        """Return the choice behind each action that the shield allows."""
        if not self._file.choices[state][0].action:
            # The model loops where it has no action, whatever is done.
            return dict.fromkeys(range(self._actions), 0)
        return {self._number[name]: choice for name, choice in self._file.allowed(state, memory)}

    def action_masks(self) -> NDArray[np.bool_]:
        """Say which actions are allowed now. Outside an episode, the shield forbids none.

        Returns:
            A truth value for each action.
        """
        return self._mask.copy()

    def _own_mask(self, info: Info) -> NDArray[np.bool_]:
        """Return what the environment itself allows, by either of the two usual ways to say so."""
        masks = [info["action_mask"]] if "action_mask" in info else []
        if self.env.has_wrapper_attr("action_masks"):
            masks.append(self.env.get_wrapper_attr("action_masks")())
        own_mask = np.ones(self._actions, bool)
        for mask in masks:
            if np.shape(mask) != own_mask.shape:
                raise ModelError(
                    f"the environment's action mask has the shape {np.shape(mask)}. Give one "
                    f"entry for each of its {self._actions} actions."
                )
            own_mask &= np.asarray(mask, bool)
        return own_mask

    def _joint_mask(self, own_mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return what both the environment and the shield allow, or else what the shield does."""
        if self._pair is None:
            return own_mask
        safe = np.isin(np.arange(self._actions), list(self._allowed(*self._pair)))
        if (safe & own_mask).any():
            return safe & own_mask
        # An empty mask would have samplers pick any action, safe or not.
        warn(
            f"in the state {self._pair[0][self._place]}, the environment's mask leaves none of the "
            "actions that the shield allows, so the shield's mask is given alone. Leave the masked "
            "actions out of the shield's model."
        )
        return safe

    def _with_mask(self, info: Info) -> Info:
        """Work out the mask for the next step, and add it to the `info`."""
        self._mask = self._joint_mask(self._own_mask(info))
        # The type is int8, as Taxi gives it and as `action_space.sample` takes it.
        return {**info, "action_mask": self.action_masks().astype(np.int8)}

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[int, Info]:
        """Start a new run.

        Args:
            seed: It goes to the environment.
            options: They go to the environment.

        Returns:
            The first observation, and the environment's `info` with the "action_mask".

        Raises:
            ModelError: The shield's model rules the first observation out.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        self._pair = self._starts.get(int(observation))
        if self._pair is None:
            raise ModelError(
                f"the environment starts in the state {observation}, which the shield's model "
                "rules out. Make the shield from this very environment."
            )
        return observation, self._with_mask(info)

    def step(self, action: SupportsInt) -> tuple[int, SupportsFloat, bool, bool, Info]:
        """Take an action if the shield allows it, and otherwise the first in the mask.

        Args:
            action: The number of the action that the learner wants.

        Returns:
            What the environment returns, with "shield" and "action_mask" in its `info`.

        Raises:
            QueryError: No episode is under way, or there is no such action.
            ModelError: The shield's model rules the step out, or cannot tell which outcome it was.
        """
        if self._pair is None:
            raise QueryError("no episode is under way. Call reset() first.")
        if not self.action_space.contains(action):
            raise QueryError(f"{action!r} is no action: they go from 0 to {self._actions - 1}.")
        state, memory = self._pair
        allowed = self._allowed(state, memory)
        taken = int(action) if int(action) in allowed else int(self._mask.argmax())
        # After a step that goes wrong, the shield no longer knows where the run is.
        self._pair = None
        self._mask = np.ones(self._actions, bool)
        observation, reward, terminated, truncated, info = self.env.step(taken)
        outcomes = self._file.outcomes(state, memory, allowed[taken])
        pairs = self._best_fitting(outcomes, observation, reward, terminated)
        if not pairs or (len(pairs) > 1 and not terminated):
            fault = "cannot tell which of its outcomes that is" if pairs else "rules that out"
            ending = " and ended the episode" if terminated else ""
            raise ModelError(
                f"action {taken} led from the state {state[self._place]} to {observation} with the "
                f"reward {reward}{ending}, but the shield's model {fault}. "
                "Make the shield from this very environment, and put wrappers that "
                "change rewards outside the ShieldedEnv."
            )
        self._pair = None if terminated else pairs.pop()
        info = {**info, "shield": {"replaced": taken != int(action), "action": taken}}
        return observation, reward, terminated, truncated, self._with_mask(info)

    def _best_fitting(
        self,
        outcomes: Iterable[tuple[Branch, int]],
        observation: int,
        reward: SupportsFloat,
        terminated: bool,
    ) -> set[tuple[Key, int]]:
        """Return the states and memories after those outcomes of a step whose reward is nearest."""
        by_distance: dict[float, set[tuple[Key, int]]] = {}
        for branch, memory in outcomes:
            if branch.target[self._place] == observation and branch.terminal in (None, terminated):
                distance = self._distance(branch, float(reward))
                if distance is not None:
                    by_distance.setdefault(distance, set()).add((branch.target, memory))
        return by_distance[min(by_distance)] if by_distance else set()

    def _distance(self, branch: Branch, reward: float) -> float | None:
        """Return how far a reward is from the branch's, or None if rounding does not explain it."""
        if branch.reward is None:
            return 0
        digits = self._file.reward_digits
        distance = abs(reward - branch.reward)
        slack = _RELATIVE_ROUNDING * abs(reward) + (0 if digits is None else 0.5 / 10**digits)
        return distance if distance <= slack < np.inf else None
