"""What an evaluation found, and its file format."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vrpsd_baselines._util.tables import csv_text
from vrpsd_baselines.evaluation.merging import merged
from vrpsd_baselines.evaluation.papers import as_latex, as_markdown
from vrpsd_baselines.evaluation.record import Record
from vrpsd_baselines.evaluation.report import report_of
from vrpsd_baselines.evaluation.scores import Groups, score_matrices, scores_of
from vrpsd_gym import InputError
from vrpsd_gym._util.checks import one_of
from vrpsd_gym._util.types import Array, PathLike
from vrpsd_gym.files.storage import format_record, naming, parse_record, read_text, write_atomically

if TYPE_CHECKING:
    import pandas as pd

FORMAT = "vrpsd-results"
VERSION = 1
_KEPT_AT_MOST = ("setup_seconds", "worst_shift_ratio")


@dataclass(frozen=True)
class Results(Record):
    """What `evaluate` returns: every episode of every policy, with their scores and files.

    Attributes:
        settings: The env, discipline, seed, number of episodes and the policies' labels.
        provenance: The date, versions and hardware.
        instances: For each, its name, size, fingerprint and ``optimum`` or ``lower_bound``.
        runs: For each policy and instance, ``columns`` with one value per episode.
        failures: The policy, instance and error of each run that raised.
    """

    @classmethod
    def merge(cls, results: Iterable["Results"]) -> "Results":
        """Join evaluations that were run apart, such as one for each training seed.

        Args:
            results: Of the same instances and realisations; or of the same policies on other
                instances.

        Returns:
            All their runs, with the first's provenance. A run that several hold is kept once.

        Raises:
            InputError: Their rules or realisations differ, or one label stands for two policies.
        """
        return cls(**merged(list(results) if isinstance(results, Iterable) else []))

    def scores(
        self, reference: str | None = None, groups: Groups = None, risk: float | None = None
    ) -> "pd.DataFrame":
        """Sum up each policy. A ``*_margin`` column is half a 95% interval.

        Intervals are over the instances or, where there is only one, the episodes.

        - ``cost``: the mean cost of an episode.
        - ``difference``: the paired percentage above the ``reference`` policy.
        - ``gap``: the percentage above the optimum, by regret.
        - ``above_bound``: that above the lower bound, which is the most that the gap can be.
        - ``gap_instances``, ``above_bound_instances``: how many instances those two cover.
        - ``information``: the percentage above the best hindsight reference.
        - ``headroom_won``, shown as "gap closed": 0 for ``apriori``, and 100 for the optimum or,
          where that is unknown, the best built-in policy. It is NaN unless ``apriori`` is there,
          and measurably and at least 1% above that.
        - ``shift_ratio``, ``worst_shift_ratio``: in the fleet envs, the mean of an episode's
          longest shift over the shift limit, and its most in any episode.

        Args:
            reference: The label of the policy that the others are compared with; the first by
                default.
            groups: By name, the labels of several training runs of one method. One row takes their
                place, and its intervals cover the runs as well.
            risk: A level such as 0.95, for the columns ``quantile`` and ``cvar``. They are of each
                instance's episodes, and then averaged. The CVaR is the mean of the highest 5%.

        Returns:
            One row per policy or group, by label.

        Raises:
            InputError: No policy has such a label.
        """
        return scores_of(self, reference, groups, risk)

    def summary(
        self,
        reference: str | None = None,
        ranked: bool = False,
        groups: Groups = None,
        risk: float | None = None,
    ) -> str:
        """Lay the scores out for reading.

        Args:
            reference: The label of the policy that the others are compared with; the first by
                default.
            ranked: Whether to put the best policy first.
            groups: As in `scores`.
            risk: As in `scores`.

        Returns:
            A Markdown table, with its title and notes.

        Raises:
            InputError: No policy has that label.
        """
        return str(report_of(self, reference, ranked, groups, risk))

    def save_table(
        self,
        path: PathLike,
        reference: str | None = None,
        groups: Groups = None,
        risk: float | None = None,
    ) -> None:
        """Write the scores for a paper.

        Args:
            path: Ends in .tex, .md or .csv. The last has every column of `scores`, unrounded.
            reference: As in `scores`.
            groups: As in `scores`.
            risk: As in `scores`.

        Raises:
            InputError: It has another suffix, or no policy has such a label.
            OSError: It cannot be written.
        """
        suffix = one_of(Path(path).suffix.lower(), "table file suffix", (".tex", ".md", ".csv"))
        if suffix == ".csv":
            frame = self.scores(reference, groups, risk).dropna(axis=1, how="all").reset_index()
            text = csv_text(list(frame.columns), frame.itertuples(index=False))
        else:
            report = report_of(self, reference, False, groups, risk)
            layout = as_latex if suffix == ".tex" else as_markdown
            text = layout(report, self.settings.get("metrics", []))
        write_atomically(path, text)

    def to_rliable(self, groups: Groups = None, reference: str | None = None) -> dict[str, Array]:
        """Give the scores as rliable takes them, in which more is better.

        Args:
            groups: As in `scores`. Any other policy is one run.
            reference: A score is this policy's or group's cost over the run's. By default it is the
                optimum's or, for an instance that is not solved, the lower bound's.

        Returns:
            For each policy or group, an array by run and instance. Hindsight is left out.

        Raises:
            InputError: No policy has such a label, or a score is unknown on some instance.
        """
        return score_matrices(self, groups, reference)

    def __str__(self) -> str:
        return self.summary()

    def condensed(self) -> "Results":
        """A copy with one mean per instance in place of the episodes. A suite's scores stay."""

        def reduced(name: str, values: list[float]) -> list[float]:
            return [float(f"{max(values) if name in _KEPT_AT_MOST else np.mean(values):.8g}")]

        runs = [
            run
            | {"columns": {name: reduced(name, values) for name, values in run["columns"].items()}}
            for run in self.runs
        ]
        return dataclasses.replace(self, runs=runs, settings=self.settings | {"condensed": True})

    def to_json(self) -> str:
        """Everything, as the text that `read_results` reads from a file."""
        scores = self.scores().reset_index().to_dict("records")
        known = [{k: v for k, v in row.items() if v == v} for row in scores]
        return format_record(FORMAT, VERSION, {"scores": known, **vars(self)})

    def to_csv(self) -> str:
        """The rows of `to_frame`, with the settings, versions and hardware."""
        frame, about = self.to_frame(), self.provenance
        shared = {key: self.settings[key] for key in ("env", "discipline", "seed")}
        shared |= {
            key: " ".join(f"{k}={v}" for k, v in about[key].items())
            for key in ("versions", "hardware")
        }
        frame = frame.assign(**shared, format=f"{FORMAT} {VERSION}")
        return csv_text(list(frame.columns), frame.itertuples(index=False))

    def save(self, path: PathLike) -> None:
        """Write a file.

        Args:
            path: Ends in .json, which `read_results` reads back, or in .csv.

        Raises:
            InputError: It has another suffix, or is .csv for results that `to_frame` refuses.
            OSError: It cannot be written.
        """
        suffix = one_of(Path(path).suffix.lower(), "results file suffix", (".json", ".csv"))
        write_atomically(path, self.to_json() if suffix == ".json" else self.to_csv())


def read_results(path: PathLike) -> Results:
    """Read what `Results.save` or ``vrpsd evaluate`` wrote as JSON.

    Args:
        path: The file.

    Returns:
        The results.

    Raises:
        InputError: The file is damaged, of another kind, or from a later release.
        OSError: It cannot be read.
    """
    with naming(path):
        record = parse_record(read_text(path), FORMAT, VERSION)
        record.pop("scores", None)  # They are there for people; the runs determine them.
        try:
            return Results(**record)
        except (TypeError, KeyError, AttributeError) as error:
            raise InputError(f"the results are damaged ({error}); evaluate again.") from None
