import os
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("analyse-a-sweep", ["48/48 runs", "0 runs failed", "err_percent_L2", "report.html"]),
        ("how-many-sites", ["40 values of p", "Proven gap", "within the frontier's range only"]),
    ],
)
def test_a_notebook_runs_and_shows_its_tables_and_plots(name, said, tmp_path):
    notebook = nbformat.read(EXAMPLES / f"{name}.ipynb", as_version=4)
    kernel = AsyncKernelManager()
    kernel.kernel_spec_manager.kernel_dirs = []  # leaves the kernel of this interpreter
    NotebookClient(notebook, kernel, timeout=900, startup_timeout=300).execute(
        cwd=tmp_path,
        env={key: value for key, value in os.environ.items() if key != "MPLBACKEND"},
        cleanup_kc=True,
    )
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.get("data", {}) for output in outputs]
    text = "".join(output.get("text", "") for output in outputs)
    text += "".join(data.get("text/html") or data.get("text/plain", "") for data in shown)
    assert [phrase for phrase in said if phrase not in text] == []
    assert sum("image/png" in data for data in shown) == 3
    warned = [output["text"] for output in outputs if output.get("name") == "stderr"]
    assert [text for text in warned if not text.startswith("compiling kernels")] == []


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_shipped_with_its_outputs(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert all(cell.outputs and cell.execution_count for cell in cells)
