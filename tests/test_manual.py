import re
from pathlib import Path

MANUAL = Path(__file__).parents[1] / "docs" / "your-problem.md"


def test_the_examples_run_in_order():
    examples = re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    assert examples
    exec("\n".join(examples), {})
