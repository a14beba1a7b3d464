"""An env's spec that can be written as JSON even if it holds instances, as Minari needs."""

import dataclasses
import json
import os
from typing import Any

from gymnasium.envs.registration import EnvSpec

from vrpsd_gym.files import json_format
from vrpsd_gym.problem.instance import Instance


def _as_data(value: Any) -> Any:
    if isinstance(value, Instance):
        return json.loads(json_format.dumps(value))
    if isinstance(value, list | tuple):
        return list(map(_as_data, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class _RoutingSpec(EnvSpec):
    def to_json(self) -> str:
        kwargs = {key: _as_data(value) for key, value in self.kwargs.items()}
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=kwargs))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and vars(self) == vars(other)


class SpecHolder:
    """A descriptor for ``spec``, which Gymnasium sets once it has made the env."""

    def __get__(self, env: Any, owner: type) -> EnvSpec | None:
        return None if env is None else vars(env).get("_spec")

    def __set__(self, env: Any, spec: EnvSpec | None) -> None:
        if spec is not None:
            fields = [field.name for field in dataclasses.fields(spec) if field.init]
            spec = _RoutingSpec(**{name: getattr(spec, name) for name in fields})
        env._spec = spec
