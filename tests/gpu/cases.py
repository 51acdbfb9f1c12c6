"""The programs whose launches are counted, each beside the same sums in plain JAX."""

import functools

import jax
import jax.numpy as jnp

import jaxcal
from tests.gpu.census import census

# Each has the most launches that it may take.
CASES = [
    ("energy", (100_000, 50, 10), 40),
    ("energy", (2500, 1000, 10), 40),
    ("energy", (200, 5000, 3), 40),
    ("energy", (365, 50, 10_000), 40),
    ("energy", (200, 5000, 50), 500),
    ("average_rank", (2500, 1000, 10), 40),
    ("copula", (2500, 1000, 10), 40),
    ("gradient", (4096, 16, 100), 40),
    ("gradient", (200, 5000, 3), 500),
]


def norm(x):
    squared = jnp.sum(x * x, axis=-1)
    return jnp.where(squared > 0, jnp.sqrt(jnp.where(squared > 0, squared, 1)), 0)


def plain_energy(obs, members):
    between = norm(members[:, :, None] - members[:, None]).mean(axis=2)
    return norm(members - obs[:, None]), between


def plain_ranks(obs, members):
    return (members[:, None] < members[:, :, None]).sum(axis=2).mean(axis=2)


def plain_copula(obs, members):
    return (members[:, None] <= members[:, :, None]).all(axis=3).sum(axis=2)


def plain_loss(obs, members):
    to_obs, between = plain_energy(obs, members)
    return jnp.mean(to_obs - between / 2)


def counts(name, shape, gpu):
    """The census of jaxcal, and that of plain JAX."""
    if name == "gradient":
        losses = lambda *x: jaxcal.scores.energy_score(*x, fair=True).mean(), plain_loss
        pair = [jax.value_and_grad(loss, argnums=1) for loss in losses]
    else:
        plain = {"energy": plain_energy, "average_rank": plain_ranks, "copula": plain_copula}
        pair = [functools.partial(jaxcal.calibration_series, reduction=name), plain[name]]
    return [census(function, shape[::2], shape, gpu=gpu) for function in pair]
