"""Doing one job: playing its pieces, so that no policy's failure touches another's."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from vrpsd_baselines._util import clock
from vrpsd_baselines._util.progress import Progress
from vrpsd_baselines.evaluation import hindsight
from vrpsd_baselines.evaluation.batches import play_batch
from vrpsd_baselines.evaluation.days import PlayedDay
from vrpsd_baselines.evaluation.episodes import make_env, play
from vrpsd_baselines.evaluation.pieces import EPISODES_PER_PIECE, Case, Job, Piece
from vrpsd_baselines.evaluation.resuming.reads import Reads, users_modules
from vrpsd_baselines.evaluation.variants import Variant, play_variant
from vrpsd_baselines.evaluation.yardsticks import Yardstick, bound_for
from vrpsd_gym import InputError

_MOST_WAITING_DAYS = 50 * EPISODES_PER_PIECE  # whose states are held for one passing solve

Played = list[PlayedDay] | BaseException


class Finished(NamedTuple):
    """A piece's outcome, and the files that its policy was seen to use."""

    question: str
    outcome: dict[str, Any]
    files: dict[str, str | None]


def described(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    frame = next(each for each in reversed(frames) if not each.filename.endswith("deadline.py"))
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"


def _columns(days: list[PlayedDay]) -> dict[str, list[float]]:
    shared = [name for name in days[0].figures if all(name in day.figures for day in days)]
    return {name: [day.figures[name] for day in days] for name in shared}


class Worker:
    """Does a job. ``advance`` is told of played episodes, and ``errors`` gets the first error."""

    def __init__(
        self, job: Job, advance: Callable[[int], None], errors: list[BaseException]
    ) -> None:
        self._job, self._terms, self._advance, self._errors = job, job.terms, advance, errors
        self._reads = {label: Reads() for label in job.watched}
        self._env = cache(self._make_env)
        for label, identity in job.watched.items():
            self._reads[label].note_named(identity.texts)

    def run(self) -> Iterator[Finished]:
        with clock.announcing_compilation(self._job.announce):
            in_batches = self._play_across_cases()
            for case, pieces in groupby(self._job.pieces, lambda piece: piece.case):
                yield from self._do_case(case, list(pieces), in_batches)

    def _do_case(
        self, case: Case, pieces: list[Piece], in_batches: dict[Piece, Played]
    ) -> Iterator[Finished]:
        yardstick = Yardstick(case, self._terms, self._job.memory, pieces)
        waiting: dict[Piece, Played] = {}
        for piece in pieces:
            waiting[piece] = in_batches.pop(piece, []) or self._play(piece, yardstick.is_solved)
            days = [day for each in waiting.values() if isinstance(each, list) for day in each]
            can_wait = yardstick.solves_at_each_call and len(days) < _MOST_WAITING_DAYS
            if piece is pieces[-1] or not can_wait:
                measure = yardstick.measure(days)
                if not measure and any(each.is_first for each in waiting):
                    measure = bound_for(case.instance, self._terms)
                yield from (self._finished(*each, measure) for each in waiting.items())
                waiting = {}

    def _finished(self, piece: Piece, played: Played, measure: dict[str, float]) -> Finished:
        label = piece.entrant.label
        if isinstance(played, BaseException):
            if not self._errors:
                self._errors.append(played)
            return Finished(piece.question, {"yardstick": measure, "error": described(played)}, {})
        files = {}
        if label in self._reads:
            files = self._reads[label].digests() | users_modules(self._job.watched[label])
        return Finished(piece.question, {"yardstick": measure, "columns": _columns(played)}, files)

    def _make_env(self, case: Case) -> Any:
        return make_env(self._terms.env_id, case.instance, self._terms.discipline)

    def _recording(self, piece: Piece) -> Any:
        reads = self._reads.get(piece.entrant.label)
        return nullcontext() if reads is None else reads.recording()

    def _play(self, piece: Piece, for_regret: bool) -> Played:
        entrant, seeds, days = piece.entrant, piece.seeds(self._terms), []
        env, told = self._env(piece.case), piece.case.told
        variant, limit = self._terms.variant, self._terms.time_limit
        try:
            with self._recording(piece):
                if entrant.batched and (played := self._play_batch([piece])):
                    return played[piece]
                if entrant.is_hindsight:
                    source = hindsight.play(str(entrant.spec), env, seeds)
                elif variant == Variant() and told is None:
                    source = play(entrant.player(), env, seeds, for_regret, limit)
                else:
                    player = entrant.player()
                    source = play_variant(player, env, variant, told, seeds, for_regret, limit)
                for day in source:
                    days.append(day)
                    self._advance(1)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # also SystemExit
            return error
        return days

    def _play_batch(self, pieces: Sequence[Piece]) -> dict[Piece, Played]:
        terms, for_regret = self._terms, any(piece.case.solved for piece in pieces)
        runs = [(piece.case.instance, piece.seeds(terms)) for piece in pieces]
        policy = pieces[0].entrant.player()
        played = play_batch(policy, terms.env_id, terms.discipline, runs, for_regret)
        self._advance(sum(map(len, played or [])))
        return {} if played is None else dict(zip(pieces, played, strict=True))

    def _play_across_cases(self) -> dict[Piece, Played]:
        """Play the batches that span several instances, which are those of equal spaces."""
        batches: dict[tuple[Any, ...], list[Piece]] = {}
        for piece in self._job.pieces:
            if piece.entrant.batched:
                shapes = tuple(s.shape for s in self._env(piece.case).observation_space.values())
                batches.setdefault((piece.entrant.label, piece.episodes, shapes), []).append(piece)
        played: dict[Piece, Played] = {}
        for pieces in batches.values():
            if len(pieces) > 1:
                # After an error each piece is played alone, which shows whose it is.
                with suppress(Exception, SystemExit), self._recording(pieces[0]):
                    played |= self._play_batch(pieces)
        return played


def finish_job(job: Job) -> list[Finished]:
    """What a worker process runs."""
    with Progress("", 1, enabled=False):  # The process that sent the job shows the only bar.
        return list(Worker(job, lambda _: None, []).run())
