"""A user's own training instances: files, or fresh ones of a suite's distribution."""

from pathlib import Path

import numpy as np

from vrpsd_agents.training.recipe import Recipe
from vrpsd_baselines._util.seeds import derived_seed
from vrpsd_baselines.suites import get_suite
from vrpsd_gym import InputError, Instance
from vrpsd_gym.batch.worlds import InstanceSource
from vrpsd_gym.files import as_instance
from vrpsd_gym.sources import Families, Pool

_SUFFIXES = (".json", ".vrp", ".xml", ".txt")  # of the files that are taken from a folder


def training_seed(rng: np.random.Generator) -> int:
    return derived_seed("training", rng.integers(2**62))


class OwnInstances:
    """What a recipe's ``suite`` or ``instances`` name.

    Attributes:
        source: For an env's ``instances``.
        discipline: The recipe's, or else the suite's.
        fingerprints: By file, that of its instance.
    """

    source: InstanceSource

    def __init__(self, recipe: Recipe) -> None:
        if recipe.suite and recipe.instances:
            raise InputError("Train on either a suite's source or your own instances, not both.")
        self.discipline, self._pool = recipe.discipline or "snp", list[Instance]()
        self._families: Families | None = None
        self.fingerprints: dict[str, str] = {}
        if recipe.suite:
            suite = get_suite(recipe.suite)
            self.source = self._families = suite.training_source()
            self.discipline = recipe.discipline or suite.discipline
        else:
            files = [path for name in recipe.instances for path in _files(Path(name))]
            self._pool = [as_instance(path, recipe.ignore) for path in files]
            self.fingerprints = {
                str(path): each.fingerprint for path, each in zip(files, self._pool, strict=True)
            }
            self.source = Pool(self._pool)
        if self.source.bounds.most_day_types:
            raise InputError(
                "The recipes train on independent demands, and these instances have day types. "
                "The agents read the posterior without such training; to learn in "
                "CorrelatedVRPSD-v0 itself, use Stable-Baselines3 or a trainer of your own."
            )

    @classmethod
    def of(cls, recipe: Recipe) -> "OwnInstances | None":
        if recipe.ignore and not recipe.instances:
            raise InputError("ignore is for your own instances; name those too.")
        return cls(recipe) if recipe.suite or recipe.instances else None

    def for_training(self, rng: np.random.Generator) -> Instance:
        return self._drawn(training_seed(rng))

    def for_validation(self, index: int) -> Instance:
        """Files are the same instances as in training, but are validated on other realisations."""
        if self._families is None:
            return self._pool[index % len(self._pool)]
        return self._drawn(derived_seed("validation", "instance", index))

    def _drawn(self, seed: int) -> Instance:
        return (
            self._pool[seed % len(self._pool)] if self._families is None else self._families(seed)
        )


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = sorted(each for each in path.iterdir() if each.suffix.lower() in _SUFFIXES)
    if not found:
        raise InputError(
            f"{path} holds no instance; name files that end in {', '.join(_SUFFIXES)}."
        )
    return found
