"""The envs as tensors."""
