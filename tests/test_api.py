import subprocess
import sys

import pandas as pd
import pytest

import mixmc_nb as mm

DATA = [list("abab"), list("abba"), list("bbab")]


def test_importing_loads_no_heavy_package():
    code = "import sys, mixmc_nb; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    heavy = {"matplotlib", "sympy", "pulp", "nbdev", "fastcore", "pandas", "sklearn", "dask"}
    heavy |= {"scipy.cluster", "scipy.optimize", "scipy.spatial", "scipy.stats"}
    heavy |= {"distributed"}
    assert "mixmc_nb.fitting" in loaded and not heavy & loaded


def test_fitting_chunks_in_one_process_needs_no_dask():
    code = "import sys, mixmc_nb as mm; sys.modules.update(dask=None, distributed=None); "
    subprocess.run(
        [sys.executable, "-c", code + "mm.fit_on_cluster(None, [[[0, 1]]], 1)"], check=True
    )


@pytest.mark.parametrize(
    "call",
    [
        mm.trail_distribution,
        mm.blend,
        lambda fit: mm.sample_trails(fit, 10),
        lambda fit: mm.sample_sequences(fit, 10, 3),
        lambda fit: mm.recovery_error(fit.mixture, fit),
        lambda fit: mm.align_chains(fit, fit.mixture),
        lambda fit: mm.log_likelihood(fit, DATA),
        lambda fit: mm.em(DATA, fit),
        lambda fit: fit.weights,
    ],
)
def test_a_fit_in_place_of_a_mixture_points_to_its_mixture(call):
    with pytest.raises((AttributeError, TypeError), match=r"fit\.mixture"):
        call(mm.fit(DATA, 1))


def test_one_column_of_memberships_is_saved_with_its_ids(tmp_path):
    members = mm.fit(DATA, 1).memberships(dict(zip("pqr", DATA, strict=True)))
    mm.save_csv(members.chain, tmp_path / "chains.csv")
    saved = pd.read_csv(tmp_path / "chains.csv")
    assert saved.to_dict("list") == {"id": list("pqr"), "chain": [0, 0, 0]}
