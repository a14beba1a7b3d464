"""The API reference covers what is public, and says what each function takes and returns."""

import inspect
import pkgutil
import re

import pytest

import release
from vrpsd_gym.correlated.env import CorrelatedVrpsdEnv
from vrpsd_gym.single.env import VrpsdEnv, VrpsdVectorEnv


def listed():
    """What the reference's pages show."""
    return map(pkgutil.resolve_name, release.reference_names())


def is_an_override(owner, name):
    """Of a library's method, whose own docs describe the call."""
    return any(name in vars(each) for each in owner.__mro__ if not release.is_ours(each))


def functions():
    """By name, each function and method of ours, with the docstrings that describe its call."""
    found = {}
    for value in listed():
        owners = [each for each in getattr(value, "__mro__", ()) if release.is_ours(each)]
        if not owners:
            found[value.__name__] = value, value.__doc__
            continue
        is_built_by_hand = value.__init__.__qualname__.endswith(".__init__") and any(
            value.__init__ is vars(each).get("__init__")
            and not hasattr(each, "__dataclass_fields__")
            for each in owners
        )
        if is_built_by_hand and not inspect.isabstract(value):
            is_env = value.__name__.endswith("Env") and value.__module__.endswith(".env")
            sources = [*owners, *[VrpsdEnv, VrpsdVectorEnv, CorrelatedVrpsdEnv] * is_env]
            found[value.__name__] = (
                value.__init__,
                "\n".join(each.__doc__ or "" for each in sources),
            )
        for name in (name for each in owners for name in vars(each) if not name.startswith("_")):
            member = getattr(value, name)
            if inspect.isroutine(member) and callable(member) and not is_an_override(value, name):
                found[member.__qualname__] = member, inspect.getdoc(member)
    return found


def test_every_public_name_is_in_the_reference():
    public = [*map(pkgutil.resolve_name, release.exported_names()), *release.policies().values()]
    assert set(filter(callable, public)) - set(listed()) == set()


@pytest.mark.parametrize(
    ("name", "described"),
    sorted(functions().items()),
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_function_says_what_it_takes_and_returns(name, described):
    function, text = described
    assert text
    signature = inspect.signature(function)
    taken = set(signature.parameters) - {"self", "unknown"}
    assert [each for each in taken if not re.search(rf"(?m)^ +{each}: |``{each}``", text)] == []
    if "Args:" in text and function.__name__ != "__init__":
        assert ("Returns:" in text) == (signature.return_annotation not in (None, signature.empty))
    if re.search(r"^ +raise \w", inspect.getsource(function), re.MULTILINE):
        assert re.search(r"[A-Za-z]Error", text)
