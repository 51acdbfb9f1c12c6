"""Every case of the table under JAX's transformations, against plain calls in float64.

Compiling takes the time, so the cases take the transformations in turn. All are traced under
`shard_map`, whose checks depend on the path through the kernels.
"""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export
from jax.sharding import Mesh
from jax.sharding import PartitionSpec as P

from jaxcal import scores
from tests.transforms.table import CASES

STEP = 1e-6
SPECS = P("periods"), P()


def on_mesh(function, in_specs=SPECS, out_specs=SPECS[0]):
    """With one device, the periods' types still vary over the mesh, and the others' do not."""
    mesh = Mesh(np.array(jax.devices()[:1]), ("periods",))
    return jax.shard_map(function, mesh=mesh, in_specs=in_specs, out_specs=out_specs)


def mapped(function):
    def second_of_two(*arguments):
        both = jax.tree.map(lambda x: jnp.stack([1.5 * x, x]), arguments)
        return jax.tree.map(lambda y: y[1], jax.vmap(function)(*both))

    return second_of_two


def exported(function):
    return lambda *arguments: export.export(jax.jit(function))(*arguments).call(*arguments)


def pulled_back(function):
    """The gradient of the sum of all results, each times its coefficient."""

    def gradient(by_period, shared, coefficients):
        return jax.grad(lambda *x: jnp.sum(coefficients * function(*x)), (0, 1))(by_period, shared)

    return gradient


VALUES = {
    "jit": jax.jit,
    "vmap": lambda f: jax.jit(mapped(f)),
    "shard_map": lambda f: jax.jit(on_mesh(f)),
    "export": exported,
}
GRADIENTS = {
    "grad": lambda f: jax.jit(pulled_back(f)),
    "grad_in_shard_map": lambda f: jax.jit(on_mesh(pulled_back(f), (*SPECS, SPECS[0]), SPECS)),
    "grad_in_vmap": lambda f: jax.jit(mapped(pulled_back(f))),
    "grad_of_shard_map": lambda f: jax.jit(pulled_back(on_mesh(f))),
    "exported_grad": lambda f: exported(pulled_back(f)),
}
QUICK = ("variogram_score-J5-d3", "normal-log_score-d1")


def rows():
    turns = zip(CASES, itertools.cycle(VALUES), itertools.cycle(GRADIENTS))
    for case, value, gradient in turns:
        marks = () if case.name in QUICK else pytest.mark.long
        yield pytest.param(case, value, gradient, id=f"{case.name}-{value}-{gradient}", marks=marks)


def central_difference(function, arguments, part, name, direction):
    def moved(step):
        changed = list(arguments)
        changed[part] = arguments[part] | {name: arguments[part][name] + step * direction}
        return np.asarray(function(*changed))

    return (moved(STEP) - moved(-STEP)) / (2 * STEP)


@pytest.mark.parametrize(("case", "value", "gradient"), list(rows()))
def test_values_and_gradients(case, value, gradient, x64, request):
    if case.accelerator:
        request.getfixturevalue("accelerator")
    rng = np.random.default_rng(0)
    arguments = case.arguments(rng)

    def function(by_period, shared):
        return case.function(**by_period, **shared)

    def smooth(by_period, shared):
        return jax.tree.leaves(function(by_period, shared))[0]

    results = jax.tree.map(np.asarray, function(*arguments))
    transformed = VALUES[value](function)(*arguments)
    for actual, plain in zip(jax.tree.leaves(transformed), jax.tree.leaves(results), strict=True):
        assert plain.dtype == np.float64
        assert np.isfinite(plain).all()
        np.testing.assert_allclose(actual, plain, rtol=0, atol=1e-11 * np.abs(plain).max())
    if value != "shard_map":
        jax.eval_shape(on_mesh(function), *arguments)

    plain = jax.tree.leaves(results)[0]
    coefficients = rng.normal(size=plain.shape)
    for part, gradients in enumerate(GRADIENTS[gradient](smooth)(*arguments, coefficients)):
        for name in sorted(gradients.keys() - set(case.constant)):
            direction = rng.normal(size=gradients[name].shape)
            change = central_difference(smooth, arguments, part, name, direction)
            # A difference magnifies the values' rounding, here taken as 100 units, by 1 / STEP.
            rounding = 100 * np.finfo(float).eps * max(np.abs(plain).max(), 1) / STEP
            expected = pytest.approx(np.sum(coefficients * change), rel=1e-6, abs=rounding)
            assert np.sum(np.asarray(gradients[name]) * direction) == expected, name


def test_the_table_has_every_score():
    words = {word for case in CASES for word in case.name.split("-")}
    assert words >= set(scores.__all__)
    assert {case.name for case in CASES} >= set(QUICK)
