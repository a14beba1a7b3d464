"""Weights on disk: a safetensors file, and a versioned JSON description that names it.

The weights' file name holds their checksum and the description is written last, so an
interrupted save leaves the previous pair intact. Nothing is pickled.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import safetensors.torch
import torch

from vrpsd_gym import InputError
from vrpsd_gym._util.types import PathLike
from vrpsd_gym.files.storage import (
    format_record,
    naming,
    parse_record,
    read_bytes,
    read_text,
    write_atomically,
)

FORMAT = "vrpsd-agent"
VERSION = 1
SHIPPED = Path(__file__).parent / "weights"
AGENT_FILE = "agent.json"


@dataclass(frozen=True)
class Checkpoint:
    """``architecture`` holds the keywords that rebuild the network; ``training`` is for people."""

    agent: str
    architecture: dict[str, Any]
    training: dict[str, Any]
    tensors: dict[str, torch.Tensor]

    def _data(self) -> bytes:
        return safetensors.torch.save(
            {
                name: value.detach().cpu().contiguous().clone()
                for name, value in self.tensors.items()
            }
        )

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self._data()).hexdigest()

    def save(self, path: Path) -> None:
        data = self._data()
        checksum = hashlib.sha256(data).hexdigest()
        weights = path.with_name(f"{path.stem}-{checksum[:8]}.safetensors")
        write_atomically(weights, data)
        description = {
            "agent": self.agent,
            "weights": weights.name,
            "sha256": checksum,
            "architecture": self.architecture,
            "training": self.training,
        }
        write_atomically(path, format_record(FORMAT, VERSION, description))
        for older in path.parent.glob(f"{path.stem}-{'[0-9a-f]' * 8}.safetensors"):
            if older != weights:
                older.unlink()

    @classmethod
    def load(cls, source: PathLike | None, agent: str | None) -> "Checkpoint":
        """Read a description or a run's folder; with no ``source``, the shipped weights.

        Weights for another agent than ``agent``, if that is given, are refused.
        """
        path = SHIPPED / f"{agent}.json" if source is None else Path(source)
        if source is None and not path.is_file():
            raise InputError(
                f"No weights ship for {agent!r}; run `vrpsd train {agent}`, and give its folder "
                "as the checkpoint."
            )
        path = path / AGENT_FILE if path.is_dir() else path
        with naming(path):
            if path.suffix == ".safetensors" or not path.is_file():
                raise InputError("no checkpoint is here; give a run's folder or its agent.json.")
            record = parse_record(read_text(path), FORMAT, VERSION)
            kinds = {"agent": str, "weights": str, "sha256": str}
            for field, kind in {**kinds, "architecture": dict, "training": dict}.items():
                if not isinstance(record.get(field), kind):
                    raise InputError(f"the description is damaged: {field} is missing or wrong.")
            if agent not in (None, record["agent"]):
                raise InputError(f"these are weights for {record['agent']!r}, not {agent!r}.")
            weights = path.with_name(Path(record["weights"]).name)
            if not weights.is_file():
                raise InputError(f"its weights, {weights.name}, are missing; copy both files.")
            data = read_bytes(weights)
            if hashlib.sha256(data).hexdigest() != record["sha256"]:
                raise InputError(f"{weights.name} is damaged: its checksum differs. Restore it.")
            with fitting():
                tensors = safetensors.torch.load(data)
        return cls(record["agent"], record["architecture"], record["training"], tensors)


@contextmanager
def fitting() -> Iterator[None]:
    """Report weights that do not fit their description as bad input."""
    try:
        yield
    except (RuntimeError, TypeError, KeyError, ValueError, safetensors.SafetensorError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"The checkpoint's weights do not match its description ({cause}); "
            "restore the pair that training wrote."
        ) from None
