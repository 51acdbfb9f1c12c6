"""The fair energy score and its gradient beside plain JAX, and the cost of the linear estimator.

python benchmarks/training.py [scores] [linear] [--rounds N]
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
from speed import header, ours, problem, race, row, timer

import jaxcal

SHAPES = [
    (4096, 8, 4),
    (256, 2, 10_000),
    (4096, 16, 100),
    (64, 256, 10),
    (8, 2000, 3),
    (8, 1000, 50),
]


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
    for shape in SHAPES:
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


def linear(args):
    header("Linear estimator, T = 50, d = 3", "J = 100,000", "Pooled", "J = 1,000,000")
    data = problem(50, 100_000, 3)
    timers = {"linear": ours(*data, "linear"), "more": ours(*problem(50, 10**6, 3), "linear")}
    best = race(timers, args.rounds) | race({"pooled": ours(*data, "pooled")}, 1)
    own = best["linear"]
    row(f"{own:.2f} s", f"{best['pooled'] / own:.0f}×", f"{best['more'] / own:.1f}×")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["scores", "linear"])
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    for part in arguments.parts:
        {"scores": scores, "linear": linear}[part](arguments)
