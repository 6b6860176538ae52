from math import inf, isnan

import numpy as np
import pytest
from scipy import stats

from core.studies import statistics as st


def row(method="a", point=0, run=0, role="estimator", status="ok", **figures):
    return {"method": method, "point": point, "run": run, "role": role, "status": status} | figures


@pytest.mark.parametrize("count", [2, 6, 7, 30, 501])
def test_bands_of_mean_and_median_agree_with_scipy(count):
    values = np.random.default_rng(count).lognormal(size=count).tolist()
    student = stats.ttest_1samp(values, 0).confidence_interval()
    assert st.mean_band(values) == pytest.approx((np.mean(values), *student))
    ends = stats.quantile_test(values).confidence_interval() if count > 5 else (-inf, inf)
    assert st.median_band(values) == pytest.approx((np.median(values), *ends))


@pytest.mark.parametrize(("successes", "trials"), [(0, 1), (0, 20), (7, 20), (20, 20), (999, 1000)])
def test_the_band_of_a_share_is_wilsons(successes, trials):
    wilson = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    assert st.share_band(successes, trials) == pytest.approx((successes / trials, *wilson))


def test_too_few_or_huge_values():
    assert st.mean_band([3.0]) == st.median_band([3.0]) == (3, -inf, inf)
    assert all(isnan(band.value) for band in (st.mean_band([]), st.median_band([]), st.share_band(0, 0)))
    assert st.mean_band([1e200, 3e200]) == pytest.approx(1e200 * np.array(st.mean_band([1, 3])))


def test_a_run_that_broke_down_counts_against_its_method():
    rows = [row(rmse=1.0, success=True), row(rmse=3.0, success=True), row(status="diverged", rmse=None)]
    summary = st.summarise(rows, "rmse")
    assert (summary.mean.value, summary.median.value, *summary[2:]) == (2, 3, 3, 1, 0)
    assert st.share(rows, "success").value == 2 / 3
    assert st.summarise(rows, "nees").absent == 3
    assert st.median_run(rows, "rmse") is rows[1]


def test_ranking_is_by_success_and_then_by_error():
    rows = [row("refused", status="inapplicable"), row("watch", role="detector")]
    for point in (0, 1):
        rows += [row(name, point, rmse=rmse, success=True) for name, rmse in (("coarse", 2), ("fine", 1))]
    rows += [row("brittle", rmse=0.01, success=True), row("brittle", 1, status="diverged")]
    assert [(it.method, it.success.value, it.diverged, it.failed) for it in st.ranking(rows)] == [
        ("fine", 1, 0, 0),
        ("coarse", 1, 0, 0),
        ("brittle", 0.5, 1, 0),
        ("refused", 0, 0, 1),
    ]


def test_operating_points_trace_the_roc_of_a_gaussian_shift():
    rng, rates, rows = np.random.default_rng(0), [0.01, 0.1, 0.5], []
    for point, rate in enumerate(rates):
        for run in range(40):
            calm, attacked = rng.normal([[0], [1]], size=(2, 2000)) > stats.norm.isf(rate)
            figures = {"false_alarm_rate": calm.mean(), "miss_rate": 1 - attacked.mean()}
            rows.append(row("d", point, run, "detector", **figures))
    curve = st.operating_points(rows)["d"]
    assert [it.false_alarms.value for it in curve] == pytest.approx(rates, abs=0.006)
    exact = stats.norm.sf(stats.norm.isf(rates) - 1)
    assert [it.detection.value for it in curve] == pytest.approx(exact, abs=0.006)
    assert all(it.detection.low < it.detection.value < it.detection.high for it in curve)


def test_a_missed_attack_has_an_endless_delay_and_no_attack_has_none():
    missed = [row(delay=0.1, miss_rate=0.5), *[row(delay=None, miss_rate=1.0)] * 2]
    assert st.summarise(missed, "delay").median.value == inf
    assert isnan(st.summarise([row(delay=None, miss_rate=None)], "delay").median.value)
