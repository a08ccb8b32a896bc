"""The README's example prints what the README says."""

import re
from pathlib import Path

README = Path(__file__).parents[2] / "README.md"


def test_the_example_prints_its_output(capsys):
    ((example, output),) = re.findall(
        r"```python\n(.*?)```\n\n```text\n(.*?)```", README.read_text(), re.DOTALL
    )
    exec(example, {})
    assert capsys.readouterr().out == output
