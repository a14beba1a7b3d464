"""Where to train, and in which precision."""

from collections.abc import Callable
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

from vrpsd_gym import InputError


def chosen_device(name: str | None) -> torch.device:
    """The named device or else a GPU, NVIDIA's or Apple's, where there is one."""
    if name is None:
        usable = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
        return torch.device(next((kind for kind in usable if usable[kind]), "cpu"))
    try:
        device = torch.device(name)
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError, ImportError):
        raise InputError(f"The device {name!r} is not available here; try cpu.") from None
    return device


def has_bfloat16(device: torch.device) -> bool:
    """Whether the hardware itself computes in bfloat16. Emulated, it is slower than float32."""
    if device.type == "cuda":
        with torch.cuda.device(device.index if device.index is not None else -1):
            return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    is_native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    return device.type == "cpu" and bool(is_native())


class WithoutBfloat16(TorchFunctionMode):
    """A context in which ``Tensor.bfloat16()`` only copies.

    Torch's Muon always converts to that type. Where it is emulated, a step of the optimiser then
    takes longer than the passes through the network.
    """

    def __torch_function__(
        self,
        func: Callable[..., Any],
        types: Any,
        args: tuple[Any, ...] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        return args[0].clone() if func is torch.Tensor.bfloat16 else func(*args, **(kwargs or {}))
