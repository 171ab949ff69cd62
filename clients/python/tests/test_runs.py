import math
import pickle

import numpy as np
import pandas as pd
import pytest

import girsanov

TEXT = "initial: {x: 0}\ndynamics: {dx: dW}\nhorizon: 1\nparameters: {K: 4}\nprobability: x > K\n"
WEIGHTED = """
indices: { i: 2 }
initial:
  x[i]: 0
dynamics:
  dx[i]: w[i] * dW[i]
horizon: 1
probability: sum(x[i] for i) > 20
"""


def tail(z):
    return math.erfc(z / math.sqrt(2)) / 2


def assert_near(found, truth):
    # Twice a 95% interval is about four standard errors.
    assert abs(truth / found.estimate - 1) < 2 * found.relative_error


def test_a_dict_text_and_a_path_give_the_same_digits(brownian, tmp_path):
    path = tmp_path / "mod\u00e8le 1.yaml"
    path.write_text(TEXT, encoding="utf-16")
    results = [girsanov.estimate(each, seed=2**64 - 1) for each in (brownian, TEXT, path, str(path))]
    assert len({each.estimate for each in results}) == 1
    first = pickle.loads(pickle.dumps(results[0]))
    assert (first.status, first.trusted, first.seed) == ("converged", True, 2**64 - 1)
    assert first.interval[0] < first.estimate < first.interval[1]
    assert_near(first, tail(4))
    assert str(first).startswith("P(x > K) = 3.")


def test_numpy_scalars_serve_as_options_and_a_rare_answer_has_its_logarithm(brownian):
    result = girsanov.estimate(brownian, set={"K": np.float32(40)}, seed=np.int64(1), threads=np.int8(1), tol=None)
    assert result.estimate is None
    assert result.log10 == pytest.approx(-349.437, abs=0.05)  # SciPy's log_ndtr(-40); 0.05 is twice the tolerance


@pytest.mark.parametrize(
    "data",
    [{"w": np.array([3, 4])}, {"w": pd.Series([3, 4], index=["b", "a"], dtype="Int64")}, pd.DataFrame({"w": [3.0, 4]})],
)
def test_arrays_and_columns_are_data(data):
    result = girsanov.estimate(WEIGHTED, data=data, seed=1)
    assert result.json["problem"]["data"] == {"w": [3, 4]}
    assert_near(result, tail(20 / 5))


def test_a_matrix_in_the_problem_and_a_file_beside_it(tmp_path):
    problem = {
        "indices": {"i": 2, "j": 2},
        "data": {"A": pd.DataFrame([[1, 2], [3, 4]]), "v": {"file": "v.csv", "column": "v"}},
        "initial": {"x[i]": 0},
        "dynamics": {"dx[i]": "sum(A[i, j] * v[j] for j) * dt + 0 * dW"},
        "horizon": 1,
        "expectation": "x[1]",
    }
    (tmp_path / "v.csv").write_text("v\n1\n10\n")
    paths = girsanov.simulate(problem, folder=tmp_path, samples=1).paths
    assert [paths[name][0, -1] for name in ("x[1]", "x[2]")] == pytest.approx([21, 43])


def test_further_estimates_are_typed(brownian):
    del brownian["probability"]
    asked = {**brownian, "given": "x > K", "expectation": {"end": "x", "square": "x^2"}}
    result = girsanov.estimate(asked, sensitivity=["K"], seed=1)
    hazard = math.exp(-8) / math.sqrt(2 * math.pi) / tail(4)
    assert_near(result.given, tail(4))
    assert_near(result.outputs["square"], 1 + 4 * hazard)
    assert_near(result.sensitivities["K"], hazard - 4)


def test_a_sweep_is_a_table_that_keeps_a_failed_point(brownian):
    problem = {**brownian, "parameters": {"K": 4, "endTime": 1}, "horizon": "endTime"}
    with pytest.warns(girsanov.GirsanovWarning, match="2 of the 4 rows"):
        table = girsanov.sweep(problem, {"endTime": [1, -1], "K": np.linspace(3, 5, 2)}, seed=1)
    assert list(table.columns[:4]) == ["endTime", "K", "status", "estimate"]
    good, bad = table[table.endTime > 0], table[table.endTime < 0]
    for row in good.itertuples():
        assert_near(row, tail(row.K))
    assert bad.estimate.isna().all()
    assert bad.message.str.contains("horizon").all()


def test_paths_have_their_law_and_a_system_has_its_particles(brownian):
    simulation = girsanov.simulate(brownian, samples=4000, steps=4, seed=1)
    assert simulation.times.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert simulation["x"].var(axis=0) == pytest.approx(simulation.times, rel=4 * math.sqrt(2 / 4000))
    system = {**brownian, "particles": 3, "initial": {"x": "index()"}}
    assert girsanov.simulate(system, samples=2)["x"][:, :, 0].tolist() == [[1, 2, 3], [1, 2, 3]]


def test_weighted_samples_give_the_answer_again(brownian):
    samples = girsanov.estimate(brownian, weighted_samples=True, seed=1).weighted_samples
    terms = (samples["x"] > 4) * np.exp(samples["logWeight"])
    assert terms.mean() == pytest.approx(tail(4), abs=4 * terms.std() / math.sqrt(len(terms)))


def test_an_untrusted_result_warns(brownian):
    with pytest.warns(girsanov.GirsanovWarning, match="unreliable"):
        result = girsanov.estimate({**brownian, "dynamics": {"dx": "sqrt(x) * dt + dW"}}, steps=8, samples=100, seed=1)
    assert not result.trusted


def test_the_report_is_framed_and_escaped(brownian):
    result = girsanov.estimate({**brownian, "name": '"><script>'}, seed=1)
    assert "<svg" in result.report
    assert "<script>" not in result._repr_html_() + result.report
    assert result._repr_html_().count("<iframe sandbox") == 1
