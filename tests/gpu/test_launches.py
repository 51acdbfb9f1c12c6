"""What XLA's GPU compiler makes of jaxcal. `make test-gpu` installs the plugin that this needs."""

import functools
import math

import jax
import numpy as np
import pytest

import jaxcal
from jaxcal import kernels
from jaxcal._diagnosis._features import block_features
from jaxcal._runtime import _stream
from jaxcal._support import Event
from jaxcal.distributions import NormalMixture
from jaxcal.power._config import read_study
from jaxcal.power._literal import Literal
from jaxcal.power._shortcut import Shortcut
from jaxcal.power._simulation import Simulation
from jaxcal.series import Batch, Options, make_task
from tests.gpu.cases import CASES, counts
from tests.gpu.census import census

pytestmark = pytest.mark.gpu


@pytest.mark.parametrize("gpu", ["T4", "A100"])
@pytest.mark.parametrize(("name", "shape", "launches"), CASES)
def test_launches_waits_and_memory(name, shape, launches, gpu):
    ours, plain = counts(name, shape, gpu)
    input_mb = 4e-6 * (math.prod(shape) + math.prod(shape[::2]))
    assert ours.launches <= launches
    assert ours.waits <= 2
    assert not ours.float64
    assert ours.temporary_mb <= 1500
    assert ours.written_mb <= plain.written_mb + 2 * input_mb


@pytest.mark.parametrize("gpu", ["T4", "A100"])
@pytest.mark.parametrize(("count", "variables"), [(50, 10), (5000, 3), (50, 10_000), (5000, 21)])
def test_a_block_of_calibration_test(count, variables, gpu):
    obs, members = np.zeros((1, variables)), np.zeros((1, count, variables))
    task = make_task(Batch(obs, members), Options())
    size = _stream._block_size(task, count, accelerated=True, shared=False)
    block = functools.partial(
        _stream._block_series, task.method, density=None, weights=task.weights
    )
    with kernels.assuming(kernels.Conditions(on_cpu=False, range_is_checked=True)):
        found = census(block, (size, variables), (size, count, variables), gpu=gpu)
    assert found.launches <= 40
    assert found.waits <= 1
    assert not found.float64


def mixture_score(obs, means):
    covariances = np.broadcast_to(np.eye(10, dtype=np.float32), (200, 10, 10))
    return jaxcal.scores.log_score(obs, NormalMixture(means, covariances))


OTHERS = {
    name: functools.partial(jaxcal.calibration_series, reduction=name)
    for name in ("kernel", "variogram", "band_depth", "dawid_sebastiani", "variance")
} | {
    "kernel_score": jaxcal.scores.kernel_score,
    "variogram_score": jaxcal.scores.variogram_score,
    "dawid_sebastiani_score": jaxcal.scores.dawid_sebastiani_score,
    "mixture": mixture_score,
}


@pytest.mark.parametrize("name", OTHERS)
def test_the_other_reductions_and_scores(name):
    found = census(OTHERS[name], (5000, 10), (5000, 200, 10))
    assert found.launches <= 100
    assert not found.waits
    assert found.temporary_mb <= 1500


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({"family": "normal"}, {}),
        ({"family": "var", "persistence": 0.5}, {}),
        ({"family": "garch", "omega": 0.1, "alpha": 0.1, "beta": 0.8}, {"members": [50]}),
    ],
)
def test_a_batch_of_a_power_study(model, options):
    design = {"name": "same", "truth": model, "forecast": model}
    config = {"seed": 1, "dimensions": [3], "periods": [200], "tests": ["energy"]}
    study = read_study(config | options | {"designs": [design], "replications": 10}, {})
    job = next(study.jobs())
    simulation, models = Simulation.of(study, job)
    program, shared = (Literal() if options else Shortcut([])).prepare(study, job)
    shared = jax.tree.map(jax.numpy.asarray, shared)
    found = census(lambda i: program(simulation(i, models), shared), (250,), dtype="int32")
    assert found.launches <= 150
    assert not found.waits


@pytest.mark.parametrize("event", [(10,), (30, 40)])
def test_a_block_of_diagnose(event):
    count, variables = 128, math.prod(event)
    shapes = (count, variables), (count, 50, variables), (count, 50), (variables,)
    neighbours = tuple(Event(event).neighbours().values())
    found = census(lambda *x: block_features(None, *x, neighbours), *shapes)
    assert found.launches <= 100
    assert not found.waits
