import json

import pytest

import ensofit
from ensofit.analyses.validate import formula_error
from ensofit.reporting.validation_page import write_validation


@pytest.mark.parametrize(
    ("nsr", "ratio", "percent"),
    [(0.1, 1, 2), (0.5, 1, 4), (0.1, 0.5, 26), (0.5, 0.5, 28), (1.5, 1, 17)],
)
def test_formula_error_matches_the_reference(nsr, ratio, percent):
    assert 100 * formula_error(nsr, ratio) == pytest.approx(percent, abs=0.6)


def test_quick_validation_reproduces_the_papers_figures(tmp_path, codes):
    result = ensofit.validate(quick=True)
    assert result.densities[1].kurtoses == pytest.approx({"full": 2.07, "linear": 2.58}, abs=0.04)
    # 16,000 periods leave a sampling error of up to 2% of the variance, at lag 10.
    assert all(curves.gap("exact") < 0.07 for curves in result.curves)
    assert [curves.gap("formula") > 0.15 for curves in result.curves] == [False, False, True]
    assert codes(result) == {"quick"}

    page = write_validation(result, tmp_path, "png")
    assert page.read_text(encoding="utf-8").count("<img") == 3
    assert len(json.loads((tmp_path / "results.json").read_text())["claims"]) == len(result.claims)
