"""Running the Python examples of a Markdown page."""

import doctest
import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parent.parent
# An example's output is checked if a `text` block follows it at once.
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


def run_examples(page, capsys, names=()):
    """Run them in turn in the working directory, and return their number."""
    shutil.copytree(ROOT / "configs", "configs")
    namespace = {"__name__": "example", **dict(names)}
    examples = EXAMPLE.findall(page.read_text("utf-8"))
    for code, output in examples:
        capsys.readouterr()
        if ">>> " in code:
            test = doctest.DocTestParser().get_doctest(code, namespace, page.name, str(page), 0)
            runner = doctest.DocTestRunner(
                optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            )
            assert not runner.run(test, clear_globs=False).failed, capsys.readouterr().out
            namespace = test.globs
        else:
            exec(compile(code, page.name, "exec"), namespace)
        if output:
            assert capsys.readouterr().out.split() == output.split()
    return len(examples)
