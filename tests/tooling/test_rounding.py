import nbformat
from check_rounding import differences
from nbformat.v4 import new_code_cell, new_notebook


def test_only_a_cell_that_depends_on_the_threads_is_reported(tmp_path):
    sources = ["print(1)", "import os; os.environ['OPENBLAS_NUM_THREADS']"]
    nbformat.write(new_notebook(cells=list(map(new_code_cell, sources))), tmp_path / "a.ipynb")
    [problem] = differences(tmp_path / "a.ipynb")
    assert sources[1] in problem
