"""`shard_map` over two devices, where a gradient that is summed once too often shows."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import Mesh
from jax.sharding import PartitionSpec as P

import jaxcal
from jaxcal.distributions import Normal, StudentT

KEY = jax.random.key(0)
OBS, MEMBERS = np.linspace(-1, 1, 21)[None], np.random.default_rng(0).normal(size=(1, 16, 21))


def one_observation_for_all(own, shared):
    return jaxcal.scores.energy_score(shared * OBS, own * MEMBERS)


def one_ensemble_for_all(own, shared):
    return jaxcal.scores.kernel_score(own * OBS[:, :2], MEMBERS[..., :2], bandwidth=shared)


def law_of_a_t(own, shared):
    forecast = StudentT(4 + own, jnp.zeros(2), shared * jnp.eye(2))
    series = jaxcal.calibration_series(OBS[:, :2], forecast, "log")
    return series.difference + series.pit


def draws_of_a_t(own, shared):
    return StudentT(4 + own, jnp.zeros((1, 1)), shared * jnp.eye(1)).sample(KEY, 3).sum((1, 2))


def singular_on_one_device(own, shared):
    cov = shared * (jnp.ones((2, 2)) + jnp.where(own > 1, own, 0) * jnp.eye(2))
    return Normal(jnp.zeros((1, 2)), cov).sample(KEY, 3).sum((1, 2))


FUNCTIONS = (
    one_observation_for_all,
    one_ensemble_for_all,
    law_of_a_t,
    draws_of_a_t,
    singular_on_one_device,
)


def check(function):
    """Each device has one period, and a parameter of its own beside a shared one."""
    own, shared = jnp.array([0.7, 1.6]), jnp.array(1.3)
    mesh = Mesh(np.array(jax.devices()), ("periods",))
    sharded = jax.shard_map(
        function, mesh=mesh, in_specs=(P("periods"), P()), out_specs=P("periods")
    )

    def with_gradients(function):
        def total(*arguments):
            values = function(*arguments)
            return values.sum(), values

        return jax.jit(jax.grad(total, (0, 1), has_aux=True))

    alone = with_gradients(function)
    first, second = (jax.tree.leaves(alone(own[k : k + 1], shared)) for k in range(2))
    (in_own, in_shared), values = with_gradients(sharded)(own, shared)
    # Draws are made in float32, whatever the precision.
    tolerance = {"rtol": 1e-5, "err_msg": function.__name__}
    np.testing.assert_allclose(in_own, np.append(first[0], second[0]), **tolerance)
    np.testing.assert_allclose(in_shared, first[1] + second[1], **tolerance)
    np.testing.assert_allclose(values, np.append(first[2], second[2]), **tolerance)


@pytest.mark.long
def test_each_device_gets_what_it_would_alone():
    command = [sys.executable, "-m", "tests.transforms.test_two_devices"]
    settings = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_ENABLE_X64": "1"}
    root = Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    assert jax.device_count() == 2
    for function in FUNCTIONS:
        check(function)
