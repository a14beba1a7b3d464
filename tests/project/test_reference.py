"""The API reference covers what is public, and says what each function takes and returns."""

import inspect
import pkgutil
import re

import pytest

import release


def listed():
    """What the reference's pages show."""
    return map(pkgutil.resolve_name, release.reference_names())


def functions():
    """By name, each function and method of ours, with the docstring that describes its call."""
    found = {}
    for value in listed():
        owners = [each for each in getattr(value, "__mro__", ()) if release.is_ours(each)]
        if not owners:
            found[value.__name__] = value, value.__doc__
            continue
        documented = next((each for each in owners if "Args:" in (each.__doc__ or "")), value)
        is_built_by_hand = value.__init__.__qualname__.endswith(".__init__") and any(
            value.__init__ is vars(each).get("__init__")
            and not hasattr(each, "__dataclass_fields__")
            for each in owners
        )
        if is_built_by_hand and not inspect.isabstract(value):
            found[value.__name__] = value.__init__, documented.__doc__
        for name in (name for each in owners for name in vars(each) if not name.startswith("_")):
            member = getattr(value, name)
            if inspect.isfunction(member) or inspect.ismethod(member):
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
    assert taken - set(re.findall(r"^ +(\w+): ", text, re.MULTILINE)) == set()
    assert ("Returns:" in text) == (signature.return_annotation not in (None, signature.empty))
    if re.search(r"^ +raise \w", inspect.getsource(function), re.MULTILINE):
        assert "Raises:" in text
