"""A batch of episodes in arrays. A single env is a batch of one, so both run the same kernels."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sized
from functools import cached_property, partial
from math import prod
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np

from vrpsd_gym._jit import lean_kernel
from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import one_of, real_array, whole_number
from vrpsd_gym._util.memory import check_room
from vrpsd_gym._util.threads import in_parts
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.laws import Laws, redraw_demands
from vrpsd_gym.batch.padding import Layout
from vrpsd_gym.batch.rows import taken
from vrpsd_gym.batch.worlds import FEATURES, Bounds, InstanceSource, Worlds
from vrpsd_gym.errors import IllegalActionError, InputError, TooLargeError
from vrpsd_gym.files import as_instance
from vrpsd_gym.files.storage import naming
from vrpsd_gym.ids import ALL_FLEET_IDS, RICH_ID
from vrpsd_gym.interface import spaces
from vrpsd_gym.interface.extras import blank_extras, check_extras, extra_shapes, show_extras
from vrpsd_gym.interface.normalized import OBSERVATIONS, NormalizedRows
from vrpsd_gym.problem.features import ENV_SUPPORTS, require
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.sources.compiled import detached, is_compiled, laws_of
from vrpsd_gym.sources.pool import Lineup, Pool

# About what a batch takes: its state, its observations and their copies, and its spaces' bounds.
_BYTES_PER_NODE, _BYTES_PER_ACTION = 160, 8
_BYTES_PER_NORMALIZED_VALUE = 18
_LEAST_COPIED = 2048  # envs whose observations are worth a thread


class Settings(NamedTuple):
    """Which env it is, and the keywords that every env has."""

    env_id: str
    num_envs: int
    invalid_action: str
    observation: str
    extras: Any = ()


class Outcome(NamedTuple):
    """What a step gives, by env."""

    masks: Array
    rewards: Array
    over: Array
    invalid: Array


class Start(NamedTuple):
    """Checked reset options. The arrays are by env and customer."""

    guest: InstanceSource | None = None
    demands: Array | None = None
    present: Array | None = None
    initial_load: int | None = None


@lean_kernel
def _any_outside(actions: Array, count: int) -> bool:
    found = False
    for row in range(len(actions)):
        found |= (actions[row] < 0) | (actions[row] >= count)
    return found


class Simulator(ABC):
    """The state of a batch of envs, and the calls into the kernels that change it."""

    RESET_OPTIONS: ClassVar[tuple[str, ...]]
    _BY_ROW: ClassVar[tuple[str, ...]]  # the attributes that hold a subclass's state
    _LEAST_PART: ClassVar[int]  # envs whose step is worth a thread
    keywords: Mapping[str, Any] = {}  # those that an env shows as its attributes

    def __init__(self, source: InstanceSource, num_actions: int, settings: Settings) -> None:
        self.env_id, self.supports = settings.env_id, ENV_SUPPORTS[settings.env_id]
        is_fleet, has_seen = self.env_id in ALL_FLEET_IDS, "day_types" in self.supports
        self.count = whole_number(settings.num_envs, "num_envs", 1)
        self.invalid_action = one_of(
            settings.invalid_action, "invalid_action", ("penalize", "raise")
        )
        self.form = one_of(settings.observation, "observation", OBSERVATIONS)
        self.bounds, self.num_actions = source.bounds, num_actions
        self.nodes = self.bounds.most_customers + 1
        self.layout = Layout(self.nodes, self.bounds.most_vehicles * is_fleet, num_actions)
        self.is_padded = self.bounds.fewest_customers < self.bounds.most_customers
        shapes = extra_shapes(settings.extras, self.bounds, self.env_id)
        self.setup = spaces.Setup(
            self.layout, self.is_padded, self.form, has_seen, shapes, self.env_id == RICH_ID
        )
        self._check_size()
        self._check_bounds(self.bounds)
        self.worlds = Worlds(source, self.count, is_fleet, self._admit)
        self.outcome = Outcome(
            masks=np.zeros((self.count, num_actions), np.int8),
            rewards=np.zeros(self.count),
            over=np.ones(self.count, bool),
            invalid=np.zeros(self.count, bool),
        )
        self._extras = blank_extras(shapes, self.count)
        self._rows: NormalizedRows | None = None
        if self.form != "dict":
            self._rows = NormalizedRows(spaces.dict_space(self.setup), self.count)

    @abstractmethod
    def _state_buffers(self) -> Observation:
        """The arrays in which the kernels keep the state's part of the observation."""

    @abstractmethod
    def _check_spaces(self, bounds: Bounds) -> None:
        """Refuse instances that this env's spaces do not cover."""

    @abstractmethod
    def _checked_start(self, options: Mapping[str, Any], source: InstanceSource) -> Start:
        """The options other than ``instance``, for episodes from ``source``."""

    @abstractmethod
    def _begin(self, rows: Array, start: Start) -> None:
        """Set the state of each of ``rows`` from its world."""

    @abstractmethod
    def _advance(self, actions: Array, first: int, end: int) -> None:
        """Step the running envs of a range, and set their outcomes and observations."""

    @abstractmethod
    def _resume(self, obs: Observation) -> None:
        """Set each env's state from its observation, whose values are within their ranges."""

    @cached_property
    def observation(self) -> Observation:
        """Every env's "dict" observation, as views of buffers that the next step overwrites."""
        features, padding = self.worlds.description
        return {
            **self._state_buffers(),
            "action_mask": self.outcome.masks,
            **dict(zip(FEATURES, features, strict=True)),
            **({"padding": padding} if self.is_padded else {}),
            **self._extras,
        }

    def __getstate__(self) -> dict[str, Any]:
        """A copy of a view would no longer follow its buffer."""
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("observation", "_totals")
        }

    def observe(self, rows: int | Array | None = None, copy: bool = True) -> Any:
        """The observation of one env, of several or of all, in the form that was asked for."""
        if self._rows is None:
            obs = self.observation
            obs = obs if rows is None else {key: value[rows] for key, value in obs.items()}
            return self._copied(obs) if copy else dict(obs)
        flat = self._rows.flat if rows is None else self._rows.flat[rows]
        flat = self._copied({"": flat})[""] if copy else flat
        return flat if self.form == "flat" else self._rows.by_key(flat)

    def _copied(self, obs: Observation) -> Observation:
        """For a large batch, this takes longer than the step."""
        if self.count < 2 * _LEAST_COPIED:
            return {key: value.copy() for key, value in obs.items()}
        copies = {key: np.empty(value.shape, value.dtype) for key, value in obs.items()}

        def fill(first: int, end: int) -> None:
            for key, value in obs.items():
                copies[key][first:end] = value[first:end]

        in_parts(fill, max(map(len, obs.values())), _LEAST_COPIED)
        return copies

    def action_masks(self) -> Array:
        """The observations' masks, as booleans."""
        masks: Array = self.outcome.masks != 0
        if self._rows is not None:
            masks[:, 0] = self._rows.flat[:, self._rows.columns["action_mask"].start]
        return masks

    @property
    def kind(self) -> tuple[Any, ...]:
        """What two simulators must share for one's state to stand in for the other's."""
        return *self.setup, *self.keywords.values()

    @property
    def _has_durations(self) -> Array | None:
        return None

    @property
    def penalties(self) -> Array:
        """By env, what an illegal action costs on top of the one that replaces it."""
        return self.worlds.world.problems["penalty"]

    def actual_demands(self, row: int) -> Array:
        """The hidden realisation of env ``row``, by customer. Only hindsight may use it."""
        world = self.worlds.world
        return world.day[row, 1 : world.problems["num_customers"][row] + 1].astype(np.int64)

    def info(self) -> dict[str, Array]:
        return {"invalid_action": self.outcome.invalid}

    def checked(self, options: Mapping[str, Any], guest: InstanceSource | None = None) -> Start:
        """Check reset options, changing nothing. ``guest`` stands unless they name an instance."""
        given = {key: value for key, value in options.items() if value is not None}
        if "instance" in given:
            instance = as_instance(given["instance"])
            self._admit(instance)
            guest = Pool([instance])
        if "instances" in given:
            if "instance" in given:
                raise InputError("Give either instance or instances, not both.")
            guest = self._lineup(given["instances"])
        return self._checked_start(given, guest or self.worlds.source)._replace(guest=guest)

    def _lineup(self, given: Any) -> Lineup:
        if isinstance(given, str) or not isinstance(given, Sized) or len(given) != self.count:
            raise InputError(f"instances must list {self.count} instances, one for each env.")
        listed: list[Any] = list(cast(Any, given))
        admitted: dict[int, Instance] = {}
        for row, each in enumerate(listed):
            if id(each) not in admitted:
                with naming(f"instances[{row}]"):
                    admitted[id(each)] = as_instance(each)
                    self._admit(admitted[id(each)])
        return Lineup([admitted[id(each)] for each in listed])

    def start(self, rows: Array, start: Start) -> None:
        """Begin the next episode in each of ``rows``."""
        self.worlds.draw(rows, start.guest)
        if start.demands is not None:
            self.worlds.world.day[rows, 1 : start.demands.shape[1] + 1] = start.demands[rows]
        self._begin(rows, start)
        if self._extras:
            show_extras(self._extras, self.worlds, rows, self._has_durations)
        if self._rows is not None:
            self._rows.show_start(self.observation, rows)

    def taken(self, rows: Array, keys: Array) -> Self:
        """A copy of these rows, with all that is hidden. Its later episodes depend on ``keys``."""
        twin = object.__new__(type(self))
        vars(twin).update(self.__getstate__(), count=len(rows))
        if twin.count > self.count:
            twin._check_size()
        twin.worlds = detached(self.worlds, rows, keys)
        twin.worlds.admit = None  # Its source is compiled.
        twin._extras = {name: value[rows] for name, value in self._extras.items()}
        twin._rows = self._rows and self._rows.taken(rows)
        for name in ("outcome", *self._BY_ROW):
            setattr(twin, name, taken(getattr(self, name), rows))
        return twin

    def redraw(self, keys: Array) -> None:
        """Draw all that each env has not shown again, given what it has, from its key."""
        for laws in laws_of(self.worlds, np.arange(self.count)):
            self._redraw(laws, keys)

    def _redraw(self, laws: Laws, keys: Array) -> None:
        owed, day = self.observation["delta"], self.worlds.world.day
        redraw_demands(laws, keys, owed, day, self.worlds.beliefs.counts)

    def resume(self, obs: Observation) -> None:
        """Put each env, which has begun an episode of the same instance, in an observed state."""
        self._resume(obs)
        if self._rows is not None:
            self._rows.show_step(self.observation, self.outcome.over, slice(None))

    def step(self, actions: Array, restart: Start | None = None) -> None:
        """Take one action in each running env, and ``restart`` the others if that is given.

        An illegal action that raises leaves every env as it was.
        """
        if _any_outside(actions, self.num_actions):
            outside = actions[(actions < 0) | (actions >= self.num_actions)][0]
            raise self.outside_the_space(int(outside))
        if self.invalid_action == "raise":
            allowed = self.outcome.masks[np.arange(self.count), actions] | self.outcome.over
            if not allowed.all():
                row = int(allowed.argmin())
                raise self.illegal(int(actions[row]), row)
        can_share = self.count > 1 and (restart is None or is_compiled(self.worlds.source))
        least = self._LEAST_PART if can_share else self.count
        in_parts(partial(self._step_part, actions, restart), self.count, least)

    def _step_part(self, actions: Array, restart: Start | None, first: int, end: int) -> None:
        ended = None if restart is None else self.outcome.over[first:end].nonzero()[0]
        self._advance(actions, first, end)
        if self._rows is not None:
            self._rows.show_step(self.observation, self.outcome.over, slice(first, end))
        if restart is not None and ended is not None and len(ended):
            self.start(ended + first if first else ended, restart)

    def outside_the_space(self, action: Any) -> IllegalActionError:
        return IllegalActionError(
            f"The action {action!r} is outside the action space; "
            f"give a whole number from 0 to {self.num_actions - 1}."
        )

    def illegal(self, action: int, row: int) -> IllegalActionError:
        legal = np.flatnonzero(self.outcome.masks[row]).tolist()
        shown = ", ".join(map(str, legal[:12])) + (", ..." if len(legal) > 12 else "")
        place = f" in env {row}" if self.count > 1 else ""
        return IllegalActionError(
            f"The action {action} is illegal{place}; choose from action_mask, which allows {shown}."
        )

    def _admit(self, instance: Instance) -> None:
        """Refuse an instance that the spaces were not made for."""
        size, most = instance.num_customers, self.nodes - 1
        if size > most or (size < most and not self.is_padded):
            raise InputError(
                f"The instance has {size} customers, but this env's spaces are for "
                f"{'up to ' * self.is_padded}{most}; make a new env with instance=, or with "
                f"max_customers={max(size, most)} or more."
            )
        self._check_bounds(Bounds.of(instance))

    def _check_bounds(self, bounds: Bounds) -> None:
        require(bounds, self.supports, self.env_id)
        self._check_spaces(bounds)
        check_extras(self.setup.extras, bounds)

    def _check_size(self) -> None:
        if self.num_actions > limits.MAX_ACTIONS:
            raise TooLargeError(
                f"The env would have {self.num_actions:,} actions, above the limit of "
                f"{limits.MAX_ACTIONS:,}; count quantities in a larger unit."
            )
        most = limits.MAX_BATCH_CELLS // (self.nodes + self.num_actions)
        whole_number(self.count, "For this size of instance, num_envs", 1, most)
        each = (
            _BYTES_PER_NODE * self.nodes * (1 + self.setup.is_rich)
            + _BYTES_PER_ACTION * self.num_actions
        )
        if self.form != "dict":
            each += _BYTES_PER_NORMALIZED_VALUE * (8 * self.nodes + self.num_actions)
        each += _BYTES_PER_NORMALIZED_VALUE * sum(prod(shape) for _, shape in self.setup.extras)
        check_room(self.count * each, f"A batch of {self.count:,} envs with {self.nodes:,} nodes")

    def _by_customer(self, values: Any, field: str, maximum: int, customers: int) -> Array:
        """A user's whole number per customer, for all envs or for each, by env and customer."""
        array = real_array(values, field, 0, maximum)
        if array.shape == (customers + 1,) and array[0] == 0:  # with the depot, as observed
            array = array[1:]
        if array.shape not in [(customers,), (self.count, customers)]:
            raise InputError(
                f"{field} has shape {array.shape}; give one value for each of the "
                f"{customers} customers, without the depot."
            )
        if (array % 1).any():
            raise InputError(f"{field} holds {array[array % 1 > 0][0]}; give whole numbers.")
        return np.broadcast_to(array, (self.count, customers))
