"""Users' simulators and forecasters: running them on the host, and catching frozen randomness."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import constants_digest

_REMEDY = (
    "JAX runs it only once, so every replication would get the same numbers. Draw with "
    "jax.random from its key. Or wrap it in jaxcal.power.on_host, and draw from the NumPy "
    "generator that it then gets in place of the key."
)


def on_host(function: Callable[..., Any]) -> Callable[..., Any]:
    """Run a simulator or a forecaster that is written in NumPy, once for each call.

    In place of the key it gets a `numpy.random.Generator`, which is seeded by the study. It must
    not call JAX. A forecaster must return draws, not a distribution.

    >>> from jaxcal.power import run
    >>> @on_host
    ... def truth(rng, periods, dimension, horizon):
    ...     return 2 * rng.normal(size=(periods, dimension)), None
    >>> design = {"name": "wider", "truth": truth, "forecast": {"family": "normal"}}
    >>> config = {"seed": 1, "dimensions": [2], "tests": ["log_gbt"], "designs": [design]}
    >>> run(config, periods=[100], replications=50).rows[0].rate
    1.0
    """

    @functools.wraps(function)
    def traceable(key: jax.Array, *arguments: Any) -> Any:
        # A forecaster has its information before the three sizes.
        information, sizes = arguments[:-3], arguments[-3:]
        if information:
            example: Any = np.zeros(sizes[:2])
        else:
            example = function(np.random.default_rng(0), *sizes)
        shapes = jax.eval_shape(lambda: jax.tree.map(lambda x: jnp.asarray(np.asarray(x)), example))

        def call(seed: Any, known: Any) -> Any:
            rng = np.random.default_rng(np.asarray(seed))
            result = function(rng, *jax.tree.map(np.array, known), *sizes)
            if information and np.shape(result) != sizes[:2]:
                raise ValueError(f"The forecaster must return draws of shape {sizes[:2]}.")
            return jax.tree.map(lambda like, x: np.asarray(x, like.dtype), shapes, result)

        seed = jax.random.key_data(key)
        return jax.pure_callback(call, shapes, seed, information, vmap_method="sequential")

    return traceable


def _keys() -> list[jax.Array]:
    return [jax.random.key(seed, impl="threefry2x32") for seed in (0, 1)]


@contextmanager
def tracing(role: str) -> Iterator[None]:
    """Give the remedy if NumPy code meets a traced value."""
    try:
        yield
    except TypeError as error:
        if not any(word in f"{type(error)} {error}" for word in ("Trace", "Concretization")):
            raise
        raise ValueError(
            f"{role} cannot be traced by JAX. Write it with jax.numpy and jax.random, or wrap it "
            "in jaxcal.power.on_host."
        ) from error


def _refuse_hidden_state(role: str, call: Callable[[jax.Array], Any]) -> None:
    with tracing(role):
        programs = [jax.make_jaxpr(functools.partial(call))(key) for key in _keys()]
    if len(set(map(constants_digest, programs))) > 1:
        raise ValueError(f"{role} draws random numbers that do not come from its key. {_REMEDY}")


def _ignores_key(call: Callable[[jax.Array], Any]) -> bool:
    first, second = map(jax.jit(call), _keys())
    # Constant or missing values are for the tests to report.
    return np.array_equal(first, second) and len(np.unique(first)) > 1


def check_truth(simulate: Callable[[jax.Array], Any]) -> None:
    """`simulate` gives a replication's observations and information from a key."""
    _refuse_hidden_state("truth", simulate)
    if _ignores_key(lambda key: simulate(key)[0]):
        raise ValueError(f"truth gives the same observations whatever its key. {_REMEDY}")


def check_forecaster(draw: Callable[[jax.Array], Any], information: Any, members: int) -> list[str]:
    """`draw` gives a period's draws, or None, and its distribution. Returns any warnings."""
    _refuse_hidden_state(
        "forecast", lambda key: [x for x in jax.tree.leaves(draw(key)) if hasattr(x, "shape")]
    )
    was_given = any(members in np.shape(leaf) for leaf in jax.tree.leaves(information))
    if was_given or jax.eval_shape(lambda key: draw(key)[0], _keys()[0]) is None:
        return []
    if not _ignores_key(lambda key: draw(key)[0]):
        return []
    return [
        "A forecaster gives the same draws whatever its key, so all periods and replications "
        "share their sampling error, and the rates depend on those few draws. Draw with "
        "jax.random from the key, or wrap a NumPy forecaster in jaxcal.power.on_host."
    ]
