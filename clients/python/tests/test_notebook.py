"""A real Jupyter kernel runs the README, and is interrupted as a user would."""

import re
from pathlib import Path

import pytest
from jupyter_client.manager import start_new_kernel

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    manager, client = start_new_kernel(cwd=tmp_path_factory.mktemp("notebook"))

    def run_cell(code, interrupt_at=None):
        """The cell's outputs. It is interrupted once its progress matches the pattern."""
        outputs, patterns = [], [interrupt_at] if interrupt_at else []

        def note(message):
            outputs.append(message["content"])
            if patterns and re.search(patterns[0], message["content"].get("data", {}).get("text/plain", "")):
                patterns.clear()
                manager.interrupt_kernel()

        reply = client.execute_interactive(code, output_hook=note, timeout=120)["content"]
        assert reply["status"] == "ok", reply
        return outputs

    run_cell("import girsanov")
    yield run_cell
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def written(outputs, stream="stdout"):
    return "".join(each["text"] for each in outputs if each.get("name") == stream)


def test_the_readme_prints_what_it_says(run):
    cells = re.findall(r"```python\n(.*?)```\s*```text\n(.*?)```", README, re.DOTALL)
    assert len(cells) == README.count("```python")
    for code, printed in cells:
        outputs = run(code)
        assert (written(outputs), written(outputs, "stderr")) == (printed, "")


def test_an_interrupt_keeps_what_is_known_and_shows_its_report(run, brownian):
    outputs = run(f"girsanov.estimate({brownian}, tol=1e-5, steps=8, seed=1)", interrupt_at="±")
    shown = next(each["data"] for each in outputs if "execution_count" in each and "data" in each)
    assert re.match(r"P\(x > K\) = 3\.\d+e-5 ± .* \(unconverged\)", shown["text/plain"])
    assert "<iframe" in shown["text/html"]
    assert "The result is unconverged" in written(outputs, "stderr")


def test_an_interrupted_sweep_keeps_its_rows(run, brownian):
    # The absolute tolerance ends the first point at once, and the second never.
    call = f"girsanov.sweep({brownian}, {{'K': [9, 1, 2]}}, tol=1e-7, abs_tol=1e-12, steps=8, seed=1)"
    outputs = run(f"print(*{call}.status)", interrupt_at="1 of 3 done.*±")
    assert written(outputs).split()[:2] == ["converged", "unconverged"]
