"""Training scores and their gradients beside plain JAX, and the cost of the linear estimator.

python benchmarks/training.py [scores] [crps] [linear] [--rounds N]
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
from releases import TRAINING
from speed import header, ours, problem, race, row, timer

import jaxcal


def norm(x):
    squared = jnp.sum(x * x, axis=-1)
    return jnp.where(squared > 0, jnp.sqrt(jnp.where(squared > 0, squared, 1)), 0)


def plain_loss(members, obs):
    count = members.shape[1]
    between = norm(members[:, :, None] - members[:, None]).sum(axis=(1, 2))
    return (norm(members - obs[:, None]).mean(axis=1) - between / (2 * count * (count - 1))).mean()


def our_loss(members, obs):
    return jaxcal.scores.energy_score(obs, members, fair=True).mean()


def scores(args):
    titles = "Value", "Plain JAX", "Value and gradient", "Plain JAX", "Gradient, in values"
    header("Fair energy score, float32: plain JAX as a multiple of jaxcal", "T, J, d", *titles)
    for shape in TRAINING:
        data = [jnp.asarray(x) for x in problem(*shape)[::-1]]
        losses = our_loss, plain_loss
        steps = [jax.jit(f) for f in (*losses, *map(jax.value_and_grad, losses))]
        gradients = [step(*data)[1] for step in steps[2:]]
        np.testing.assert_allclose(*gradients, atol=1e-4 * np.abs(gradients[1]).max())
        timers = [timer(lambda f=f, x=data: jax.block_until_ready(f(*x))) for f in steps]
        value, plain, both, plain_both = race(dict(enumerate(timers)), args.rounds).values()
        row(
            " × ".join(f"{size:,}" for size in shape),
            f"{1000 * value:.2f} ms",
            f"{plain / value:.1f}×",
            f"{1000 * both:.2f} ms",
            f"{plain_both / both:.1f}×",
            f"{both / value:.1f}",
        )


def crps_by_pairs(members, obs):
    count = members.shape[1]
    between = jnp.abs(members[:, :, None] - members[:, None]).sum(axis=(1, 2))
    return (jnp.abs(members - obs[:, None]).mean(1) - between / (2 * count * (count - 1))).mean()


def crps_by_sorting(members, obs):
    count = members.shape[1]
    ranks = (2 * jnp.arange(count) + 1 - count)[:, None] / (count * (count - 1))
    between = jnp.sum(ranks * jnp.sort(members, axis=1), axis=1)
    return (jnp.abs(members - obs[:, None]).mean(axis=1) - between).mean()


def our_crps(members, obs):
    return jaxcal.scores.crps(obs, members, fair=True).mean()


def crps(args):
    titles = "Value", "Plain JAX", "Value and gradient", "Plain JAX"
    header("Fair CRPS, beside the faster of all pairs and sorting", "T, J, d", *titles)
    for shape in [(8, 2, 100_000), (8, 4, 100_000), (4, 16, 100_000), (1, 256, 100_000)]:
        data = [jnp.asarray(x) for x in problem(*shape)[::-1]]
        # All pairs of 256 members would not fit in memory.
        losses = our_crps, crps_by_pairs if shape[1] <= 16 else crps_by_sorting
        losses += (crps_by_sorting,) if shape[1] <= 16 else ()
        np.testing.assert_allclose(*(jax.jit(f)(*data) for f in losses[:2]), rtol=1e-4)
        cells = []
        for steps in (losses, map(jax.value_and_grad, losses)):
            timers = [
                timer(lambda f=f, x=data: jax.block_until_ready(f(*x))) for f in map(jax.jit, steps)
            ]
            own, *plain = race(
                dict(enumerate(timers)), 1 if shape[1] > 16 else args.rounds
            ).values()
            cells += [f"{1000 * own:.2f} ms", f"{min(plain) / own:.1f}×"]
        row(" × ".join(f"{size:,}" for size in shape), *cells)


def linear(args):
    header("Linear estimator, T = 50, d = 3", "J = 100,000", "Pooled", "J = 1,000,000")
    data = problem(50, 100_000, 3)
    timers = {"linear": ours(*data, "linear"), "more": ours(*problem(50, 10**6, 3), "linear")}
    best = race(timers, args.rounds) | race({"pooled": ours(*data, "pooled")}, 1)
    own = best["linear"]
    row(f"{own:.2f} s", f"{best['pooled'] / own:.0f}×", f"{best['more'] / own:.1f}×")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["scores", "crps", "linear"])
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    for part in arguments.parts:
        {"scores": scores, "crps": crps, "linear": linear}[part](arguments)
