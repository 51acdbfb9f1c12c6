"""Checks that need several devices. `test_sharding.py` runs this in a process that has four."""

import re
import sys
import warnings
from contextlib import nullcontext

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jaxcal
from jaxcal._runtime import Programs
from jaxcal.distributions import Normal
from jaxcal.scores import energy_score, log_score, variogram_score
from tests import formulas

OBS, MEMBERS = (x.astype(np.float32) for x in formulas.calibrated(40, 8, 3))
COV, KEY = np.eye(3, dtype=np.float32), jax.random.key(0)


def pure(obs, members):
    forecast = Normal(members[:, 0], COV)
    return (
        jax.value_and_grad(lambda x: energy_score(obs, x, fair=True).mean())(members),
        variogram_score(obs, members),
        log_score(obs, forecast),
        jaxcal.calibration_series(obs, members),
        jaxcal.calibration_series(obs, forecast, "mean", key=KEY, draws=9),
    )


def on_host(obs, members):
    drawn = jaxcal.calibration_test(obs, Normal(OBS * 0, COV), key=jax.random.key(0), draws=9)
    found = jaxcal.diagnose(obs, members * 0.3).findings
    return jaxcal.calibration_test(obs, members).series, drawn.series, [x.pvalue for x in found]


def assert_same(actual, expected):
    for a, e in zip(jax.tree.leaves(actual), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(a, e, rtol=1e-4, atol=1e-5)


def check_mesh(kind):
    expected = jax.jit(pure)(OBS, MEMBERS), on_host(OBS, MEMBERS)
    mesh = jax.make_mesh((2, 2), ("time", "model"), axis_types=(kind, kind))
    arrays = jax.device_put((OBS, MEMBERS), NamedSharding(mesh, PartitionSpec("time")))
    for context in (nullcontext, getattr(jax, "set_mesh", None) or jax.sharding.use_mesh):
        with context(mesh):
            compiled = jax.jit(pure).lower(*arrays).compile()
            assert not re.search(r"\[40,8,3\]", compiled.as_text()), "an ensemble is gathered"
            assert_same((compiled(*arrays), on_host(*arrays)), expected)
            assert_same(energy_score(*arrays), energy_score(OBS, MEMBERS))
            assert_same(jax.vmap(energy_score)(*arrays), energy_score(OBS, MEMBERS))
    spec = PartitionSpec("time")
    mapped = jax.shard_map(energy_score, mesh=mesh, in_specs=spec, out_specs=spec)
    assert_same(jax.jit(mapped)(*arrays), energy_score(OBS, MEMBERS))
    by_member = jax.device_put(MEMBERS, NamedSharding(mesh, PartitionSpec("time", "model")))
    assert_same(jaxcal.calibration_test(OBS, by_member).series, expected[1][0])


def check_default_device():
    used, original = set(), Programs.call
    Programs.call = lambda *x: used.add(x[-1].device) or original(*x)
    with jax.default_device(jax.devices()[2]):
        jaxcal.calibration_test(np.tile(OBS, (60, 1)), Normal(OBS[0], COV), key=KEY, draws=9)
    assert used == {jax.devices()[2]}


if __name__ == "__main__":
    warnings.simplefilter("ignore", jaxcal.CalibrationWarning)
    warnings.simplefilter("error", DeprecationWarning)
    if sys.argv[1] == "default_device":
        check_default_device()
    else:
        check_mesh(getattr(AxisType, sys.argv[1]))
