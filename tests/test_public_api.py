"""The public names, signatures and command options are a promise, pinned in a file."""

import argparse
import dataclasses
import importlib
import inspect
from pathlib import Path

from jaxcal import cli

PINNED = Path(__file__).parent / "data" / "public_api.txt"
MODULES = [
    "",
    ".scores",
    ".distributions",
    ".stats",
    ".power",
    ".io",
    ".plot",
    ".datasets",
    ".studies",
]


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def describe(name, value):
    if not inspect.isclass(value):
        yield name + (signature(value) if callable(value) else "")
        return
    yield name + (
        signature(value)
        if inspect.isfunction(value.__init__) and not dataclasses.is_dataclass(value)
        else ""
    )
    fields = [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    own = [base for base in value.__mro__ if base.__module__.startswith("jaxcal")]
    for member in sorted({*fields, *(member for base in own for member in vars(base))}):
        if not member.startswith("_"):
            method = getattr(value, member, None)
            yield f"{name}.{member}" + (signature(method) if inspect.isfunction(method) else "")


def public_api():
    for suffix in MODULES:
        module = importlib.import_module(f"jaxcal{suffix}")
        for name in sorted(module.__all__):
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    (commands,) = (a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            yield f"$ jaxcal {command} {' '.join(action.option_strings) or action.dest}"


def test_public_api_is_as_pinned():
    assert list(public_api()) == PINNED.read_text("utf-8").splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_api()) + "\n", "utf-8")
