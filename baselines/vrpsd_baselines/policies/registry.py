"""Finding a policy by its name, by an entry point, or by ``module:Class``."""

import ast
import inspect
import pkgutil
import re
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from vrpsd_baselines.policies.base import Policy
from vrpsd_baselines.policies.independent import SUFFIX, IndependentTwin
from vrpsd_gym import InputError
from vrpsd_gym._util.checks import known_keys, one_of

ENTRY_POINT_GROUP = "vrpsd_gym.policies"
LEARNING_LIBRARIES = ("torch", "safetensors", "stable_baselines3", "sb3_contrib", "tensorboard")
_QUOTED = r"""r?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
# A value runs to the next ", key=" that is outside quotes. In plain text, a quote is just a letter.
_OPTION = re.compile(
    rf"""(?P<key>\w+)\s*=\s*(?P<value>(?=r?['"]|[\[({{])(?:{_QUOTED}|[^'"])*?|.*?)"""
    r"(?:,\s*(?=\w+\s*=)|$)"
)
_QUOTING = "Put a value that holds a comma in quotes, as in model='lr=0.1,seed=1/m.zip'."
BUILT_IN = {
    "random": "simple:RandomPolicy",
    "nearest": "simple:NearestPolicy",
    "exact": "exact:ExactPolicy",
    "st": "fixed_routes:StochasticTourPolicy",
    "ch": "fixed_routes:CyclicPolicy",
    "route": "fixed_routes:GivenRoutePolicy",
    "sr": "rollout.static:StaticRolloutPolicy",
    "dr": "rollout.dynamic:DynamicRolloutPolicy",
    "rr": "rollout.dynamic:ReoptimizingRolloutPolicy",
    "apex": "rollout.windows:ApexPolicy",
    "apriori": "fixed_routes:AprioriPolicy",
    "lookahead": "lookahead.policy:LookaheadPolicy",
    "routes": "fleet.following:FixedRoutesPolicy",
    "tabutwin": "fleet.tabutwin:TabutwinPolicy",
    "tabutwin-dr": "fleet.tabutwin:TabutwinDrPolicy",
    "tabutwin-rr": "fleet.tabutwin:TabutwinRrPolicy",
    "tabutwin-drh": "fleet.tabutwin:TabutwinDrhPolicy",
    "fleet-apriori": "fleet.following:FleetAprioriPolicy",
    "dispatch": "dispatch.policy:DispatchPolicy",
}
# Those that learn the day's type, and so are listed beside their twins. Any policy has one.
_TWINNED = ("exact", "apriori", "lookahead", "ndp", "ppo")


@cache
def _registered() -> dict[str, str]:
    built_in = {name: f"vrpsd_baselines.policies.{target}" for name, target in BUILT_IN.items()}
    others = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    return built_in | {name: target for name, target in others.items() if name not in built_in}


def policy_names() -> list[str]:
    """Every name that `make_policy` knows, whether or not what it needs is installed."""
    return [*_registered(), *(name + SUFFIX for name in _TWINNED if name in _registered())]


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(
        f"{what} needs the '{extra}' extra, which is not installed. Install vrpsd-gym[{extra}]; "
        f'in a checkout, that is: pip install ".[{extra}]"'
    )


def load_target(target: str, what: str) -> Any:
    """Import ``module:name``, turning what a user can put right into an input error."""
    try:
        return pkgutil.resolve_name(target)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] in LEARNING_LIBRARIES:
            raise missing_extra(what, "agents") from None
        raise InputError(
            f"{what} cannot be imported: {error}. Install it, or put its folder on PYTHONPATH."
        ) from error
    except Exception as error:
        raise InputError(f"{what} cannot be imported: {type(error).__name__}: {error}.") from error


def parse_option(text: str) -> Any:
    """A Python literal, true or false, or else the text itself."""
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError, TypeError):
        return text[1:-1] if re.fullmatch(_QUOTED, text) else text  # as with 'C:\Users'


def parse_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """Split ``name(key=value, ...)``. Text needs quotes only if it holds ``,key=``."""
    match = (
        re.fullmatch(r"\s*([^()\s]+)\s*(?:\((.*)\))?\s*", spec) if isinstance(spec, str) else None
    )
    rest, options = (match[2] or "").strip() if match else "", {}
    while option := _OPTION.match(rest):
        if option["key"] in options:
            raise InputError(f"The policy {spec!r} sets {option['key']} twice. {_QUOTING}")
        options[option["key"]] = parse_option(option["value"].strip())
        rest = rest[option.end() :]
    if match is None or rest:
        raise InputError(f"Cannot read the policy {spec!r}; write name or name(option=value, ...).")
    return match[1], options


def written_option(value: object) -> str:
    """A path or other text as `parse_spec` reads it back."""
    text = str(value)
    return text if re.fullmatch(r"[\w./-]+", text) and parse_option(text) == text else repr(text)


def policy_class(name: str) -> Any:
    target = name if ":" in name else _registered()[one_of(name, "policy", _registered())]
    return load_target(target, f"The policy {name!r}")


def check_policy(policy: Any, label: str) -> None:
    if inspect.isclass(policy) or not isinstance(policy, Policy):
        raise InputError(
            f"{label} is not a policy; give an object with reset(instance) and act(obs) methods."
        )


def make_policy(name: str, **options: Any) -> Any:
    """Make a policy.

    Args:
        name: One of `policy_names`, or ``module:Class``. Options may be written into it, as in
            ``"apex(nu=12)"``. A name followed by "-independent" makes the policy's twin that
            ignores day types.
        options: The policy's own, which replace any in the name.

    Returns:
        A `Policy`.

    Raises:
        InputError: The name or an option is unknown, or the policy needs an extra that is not
            installed.
    """
    name, written = parse_spec(name)
    if name.endswith(SUFFIX) and name not in _registered():
        return IndependentTwin(make_policy(name.removesuffix(SUFFIX), **written | options))
    factory, options = policy_class(name), written | options
    if not callable(factory):
        raise InputError(f"{name} is not a class or function; name one that makes a policy.")
    signature = inspect.signature(factory)
    if all(each.kind is not each.VAR_KEYWORD for each in signature.parameters.values()):
        try:
            known_keys(options, f"option of {name}:", signature.parameters)
        except InputError as error:
            raise type(error)(f"{error} {_QUOTING}" if len(written) > 1 else error) from None
    try:
        signature.bind(**options)
    except TypeError as error:
        raise InputError(f"The policy {name!r} is {error}; write {name}(option=value).") from None
    policy = factory(**options)
    check_policy(policy, name)
    return policy
