import contextlib

import pytest
import torch

from vrpsd_agents.ndp.learning.fitting import Fitter
from vrpsd_agents.networks.attention import AttentionNetwork
from vrpsd_agents.networks.places import Pair
from vrpsd_agents.training.devices import WithoutBfloat16, chosen_device, has_bfloat16


@pytest.mark.parametrize(
    ("cuda", "mps", "chosen"), [(True, True, "cuda"), (False, True, "mps"), (False, False, "cpu")]
)
def test_any_gpu_is_chosen(cuda, mps, chosen, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: cuda)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)
    assert chosen_device(None).type == chosen
    assert chosen_device("cpu").type == "cpu"


def test_emulated_bfloat16_is_not_used(monkeypatch):
    def emulated(including_emulation=True):
        return including_emulation

    monkeypatch.setattr(torch.cuda, "is_bf16_supported", emulated)
    monkeypatch.setattr(torch.cuda, "device", lambda _: contextlib.nullcontext())
    monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: True)
    assert [has_bfloat16(torch.device(kind)) for kind in ("cuda", "mps", "cpu")] == [0, 0, 1]


def test_muon_can_take_its_step_in_single_precision():
    gradient = torch.randn(24, 8, generator=torch.Generator().manual_seed(0))
    usual, single = (torch.nn.Parameter(torch.zeros(24, 8)) for _ in range(2))
    usual.grad, single.grad = gradient.clone(), gradient.clone()
    torch.optim.Muon([usual], lr=1, adjust_lr_fn="match_rms_adamw").step()
    with WithoutBfloat16():
        torch.optim.Muon([single], lr=1, adjust_lr_fn="match_rms_adamw").step()

    def distinct(weights):
        return len(weights.abs().unique())

    assert torch.allclose(single, usual, atol=0.03)
    assert distinct(usual) < distinct(single) == gradient.numel()  # Few digits make ties.
    assert torch.equal(single.grad, gradient)


def test_gradients_are_clipped_on_a_device_without_foreach_kernels(monkeypatch):
    monkeypatch.setattr("torch.nn.utils.clip_grad._device_has_foreach_support", lambda _: False)
    network = AttentionNetwork(8, 1, 2, 4, len(Pair), 2)
    for each in network.parameters():
        each.grad = torch.ones_like(each)
    fitter, norms = Fitter(network, 100), []
    fitter.optimizers[0].register_step_pre_hook(
        lambda *_: norms.append(torch.nn.utils.get_total_norm(p.grad for p in network.parameters()))
    )
    list(fitter.step([], None))
    assert norms == [pytest.approx(3, rel=1e-4)]
