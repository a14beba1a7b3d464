"""The raw outcome of an evaluation, from which all its scores follow."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from vrpsd_gym import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Record:
    """Every episode of every policy.

    Attributes:
        settings: The env, discipline, seed, number of episodes and the policies' labels.
        provenance: The date, versions and hardware.
        instances: For each, its name, size, fingerprint and ``optimum`` or ``lower_bound``.
            ``out_of_memory`` marks one whose optimum was wanted and did not fit, and
            ``confidence`` a bound that rests on a sample.
        runs: For each policy and instance, ``columns`` with one value per episode.
        failures: The policy, instance and error of each run that raised.
    """

    settings: dict[str, Any]
    provenance: dict[str, Any]
    instances: list[dict[str, Any]]
    runs: list[dict[str, Any]]
    failures: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        for run in self.runs:
            known = run["policy"] in self.policies and 0 <= run["instance"] < len(self.instances)
            if not known or {len(column) for column in run["columns"].values()} != {
                len(run["columns"]["cost"])
            }:
                raise InputError(f"the run of {run['policy']!r} is inconsistent; evaluate again.")

    @property
    def policies(self) -> list[str]:
        """The policies' labels, in the order given."""
        return list(self.settings["policies"])

    @property
    def hindsight(self) -> set[str]:
        """The labels of the references that know each realisation. They take no decisions."""
        return {run["policy"] for run in self.runs if not any(run["columns"]["decisions"])}

    @property
    def averaged(self) -> set[str]:
        """The labels of the policies that have one mean per instance, as stored references do."""
        if self.settings.get("condensed"):
            return set(self.policies)
        short = (
            run for run in self.runs if len(run["columns"]["cost"]) < self.settings["episodes"]
        )
        return {run["policy"] for run in short} | set(self.settings.get("stored", ()))

    def to_frame(self) -> "pd.DataFrame":
        """List every episode.

        Returns:
            One row per policy, instance and ``episode``. Results that hold only means have a row
            per policy and instance, and in place of that column the ``mean_of`` how many episodes.

        Raises:
            InputError: Some policies have episodes and others only means, as after
                `with_references`.
        """
        averaged = self.averaged
        if not averaged:
            return rows_of(self)
        if any(run["policy"] not in averaged for run in self.runs):
            raise InputError(
                f"{', '.join(each for each in self.policies if each in averaged)} have one stored "
                "mean per instance, which cannot stand beside episodes. Use the results from "
                "before with_references, or condensed() for everyone's means; or play those "
                "policies too."
            )
        frame = rows_of(self).rename(columns={"episode": "mean_of"})
        counts = dict.fromkeys(averaged, self.settings["episodes"]) | self.settings.get(
            "stored", {}
        )
        return frame.assign(mean_of=frame["policy"].map(counts))


def rows_of(record: Record) -> "pd.DataFrame":
    """A row for each value that a run holds, whether that is an episode's or a mean."""
    import pandas as pd

    rows = []
    for run in record.runs:
        about, columns = record.instances[run["instance"]], run["columns"]
        shared = {"policy": run["policy"], "instance": run["instance"], "name": about["name"]}
        shared |= {key: about[key] for key in ("optimum", "lower_bound") if key in about}
        for episode, values in enumerate(zip(*columns.values(), strict=True)):
            rows.append(shared | {"episode": episode} | dict(zip(columns, values, strict=True)))
    return pd.DataFrame(rows)
