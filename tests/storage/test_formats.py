"""What was stored in each released format still opens. Never regenerate these samples; add new ones."""

import dataclasses
import json
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest
import samples

import lqs_dask

STORED = samples.ROOT / "tests" / "data" / "format-1"


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def holds(new, old):
    """Later releases may add keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items() if key != "format")
    return new == old


@pytest.mark.parametrize("name", ["fit", "covariance", "grouped", "compare/lts"])
def test_results_open_whole(name, stored, cli):
    result = lqs_dask.load(stored / name)
    assert holds(result.to_dict(), json.loads((stored / name / "result.json").read_text()))
    assert result.observations.to_arrow().equals(pq.read_table(stored / name / "observations.parquet"))
    assert cli("status", stored / name, "--json").json["state"] == "done"


def test_comparison_opens(stored):
    assert holds(
        lqs_dask.load(stored / "compare").to_dict(), json.loads((stored / "compare" / "comparison.json").read_text())
    )


@pytest.mark.parametrize(("name", "resumed"), [("fit", 100), ("grouped", 2)])
def test_job_files_run_and_checkpoints_resume(name, resumed, stored, cli):
    expected = lqs_dask.load(stored / name)
    (stored / name / "result.json").unlink()
    document = cli("run", stored / f"{name}.toml", "--json").json
    assert document["run"]["resumed_subsets"] == resumed
    assert [row["residual"] for row in document["observations"]] == pytest.approx(expected.observations["residual"])


def test_a_newer_format_is_refused(stored, refused):
    path = stored / "fit" / "result.json"
    path.write_text(path.read_text().replace('"format": 1', '"format": 99'))
    refused(["report", stored / "fit"], "format 99", "upgrade")


def test_a_result_without_a_verdict_reports_by_the_classical_rule(stored):
    for name in ("fit", "covariance", "grouped", "compare"):
        result = lqs_dask.load(stored / name)
        expected = (samples.ROOT / "tests" / "data" / "format-1-summaries" / f"{name}.txt").read_text()
        assert result.summary() + "\n" == expected
        assert "could not be drawn" not in result.to_html()
    with pytest.raises(lqs_dask.InputError, match="stored without a verdict"):
        lqs_dask.load(stored / "fit").predict(stored / "plants.csv", fit="cleaned")


def test_groups_from_a_checkpoint_without_a_verdict_are_given_one(stored, cli):
    (stored / "grouped" / "result.json").unlink()
    afresh = ["--out", stored / "new", "--search", "all"]
    resumed, fresh = (cli("run", stored / "grouped.toml", *more, "--json").json for more in ([], afresh))
    for key in ("verdict", "p_value"):
        assert [row[key] for row in resumed["observations"]] == pytest.approx(
            [row[key] for row in fresh["observations"]]
        )


@pytest.mark.parametrize("name", ["default", "exact"])
@pytest.mark.parametrize("lost", ["result.json", "checkpoints"])
def test_an_unfinished_job_of_format_1_ends_as_the_search_that_it_began(name, lost, tmp_path, cli):
    folder = shutil.copytree(STORED.with_name("format-1-searches"), tmp_path / "stored")
    old = lqs_dask.load(folder / name)
    assert cli("run", folder / f"{name}.toml", "--json").json["run"] == old.run
    (folder / name / "result.json").unlink()
    shutil.rmtree(folder / name / lost, ignore_errors=True)
    new = cli("run", folder / f"{name}.toml", "--json").json
    assert (new["search"]["kind"], new["search"]["optimal"]) == (old.search.kind, old.search.optimal)
    assert new["robust"]["coefficients"] == pytest.approx(dict(old.robust.coefficients), rel=1e-12)
    assert new["run"]["resumed_subsets"] >= old.search.subsets * (lost == "result.json")


def test_a_stopped_job_of_format_2_opens_and_goes_on(tmp_path, cli):
    folder = shutil.copytree(STORED.with_name("format-2"), tmp_path / "stored")
    stopped = lqs_dask.load(folder / "stopped")
    assert holds(stopped.to_dict(), json.loads((folder / "stopped" / "result.json").read_text()))
    assert (stopped.search.complete, cli("status", folder / "stopped", "--json").json["complete"]) == (False, False)
    finished = cli("run", folder / "stopped.toml", "--json").json
    assert (finished["search"]["optimal"], finished["run"]["resumed_subsets"] > 0) == (True, True)
    assert stopped.search.lower_bound <= finished["robust"]["objective"] <= stopped.robust.objective


def test_a_job_of_format_1_that_took_a_footer_for_a_row_resumes(saved, tmp_path):
    rows, out = ["site,x,y", *(f"s,{k},{k * k % 11}" for k in range(20))], tmp_path / "out"
    first = lqs_dask.fit(saved("\n".join([*rows, "s,,"])), response="y", search="all", out=out)
    (out / "job.json").write_text(json.dumps(json.loads((out / "job.json").read_text()) | {"format": 1}))
    (out / "result.json").unlink()
    again = lqs_dask.fit(saved("\n".join([*rows, "Source: our own,,"])), response="y", search="all", out=out)
    assert (again.robust, again.run["resumed_subsets"]) == (first.robust, 190)


def test_a_weighted_mm_fit_of_a_formula_in_format_2_opens_and_scores(tmp_path, cli):
    folder = shutil.copytree(STORED.with_name("format-2"), tmp_path / "stored")
    stored, document = lqs_dask.load(folder / "modelled"), json.loads((folder / "modelled" / "result.json").read_text())
    assert (document["format"], holds(stored.to_dict(), document)) == (2, True)
    assert stored.predict(folder / "plots.csv", fit="robust") == pytest.approx(stored.observations["fitted"])
    assert cli("run", folder / "modelled.toml", "--json").json["run"] == stored.run


@pytest.fixture
def judged(tmp_path):
    """Jobs of version 0.2 on a skewed table, which its verdict took for a normal one."""
    return shutil.copytree(STORED.with_name("format-2-verdicts"), tmp_path / "stored")


@pytest.mark.parametrize("name", ["fit", "covariance", "grouped", "compare"])
def test_verdicts_of_format_2_open_as_they_were(name, judged):
    result, file = lqs_dask.load(judged / name), "comparison.json" if name == "compare" else "result.json"
    assert holds(result.to_dict(), json.loads((judged / name / file).read_text()))
    assert result.summary() + "\n" == (judged / "summaries" / f"{name}.txt").read_text()
    assert "could not be drawn" not in result.to_html()
    if name != "compare":
        rows = result.observations.to_pandas().sort_values("row")
        assert result.score(judged / "sales.csv")["verdict"].tolist() == rows.verdict.tolist()


@pytest.mark.parametrize("name", ["fit", "covariance", "grouped"])
def test_normal_errors_give_the_verdict_of_format_2(name, judged, cli):
    old = lqs_dask.load(judged / name)
    assert cli("run", judged / f"{name}.toml", "--errors", "normal", "--out", judged / "new").code == 0
    new = lqs_dask.load(judged / "new")
    assert (new.observations["verdict"].tolist(), new.warnings) == (old.observations["verdict"].tolist(), old.warnings)
    assert new.observations["p_value"] == pytest.approx(old.observations["p_value"], rel=1e-8)


@pytest.fixture
def unpooled(monkeypatch):
    """New jobs judge each group without the others' spreads, as a job that an earlier release began must."""
    monkeypatch.setattr("lqs_dask.pipeline.planning.old_releases.Origin.pools", False)


def test_unfinished_jobs_of_format_2_resume_and_learn_a_shape(judged, cli, unpooled):
    resumed = cli("resume", judged / "unfinished", "--json").json
    assert (resumed["run"]["resumed_subsets"], resumed["shape"]["formula"]) == (1770, "log(price) ~ size")
    (judged / "grouped" / "result.json").unlink()
    again, fresh = (
        cli("run", judged / "grouped.toml", *more, "--json").json for more in ([], ["--out", judged / "new"])
    )
    assert (again["run"]["resumed_subsets"], again["warnings"]) == (2, fresh["warnings"])
    assert [row["p_value"] for row in again["observations"]] == pytest.approx(
        [row["p_value"] for row in fresh["observations"]]
    )


@pytest.mark.parametrize("name", ["fit", "covariance", "grouped", "basis"])
def test_shapes_of_format_3_open_and_score(name):
    folder = STORED.with_name("format-3")
    result, document = lqs_dask.load(folder / name), json.loads((folder / name / "result.json").read_text())
    assert (document["format"], holds(result.to_dict(), document)) == (3, True)
    rows, scores = result.observations.to_pandas().sort_values("row"), result.score(folder / "sales.csv")
    assert (scores["verdict"].tolist(), scores["expected"] if name == "basis" else scores["p_value"]) == (
        rows.verdict.tolist(),
        pytest.approx(rows.expected if name == "basis" else rows.p_value),  # The plain model tests a row without it.
    )


def test_a_check_of_format_3_opens_and_joins():
    folder = STORED.with_name("format-3")
    result, document = lqs_dask.load(folder / "check"), json.loads((folder / "check" / "result.json").read_text())
    assert (holds(result.to_dict(), document), result.findings["id"].tolist()) == (True, ["P016", "P057"])
    assert result.join(pd.read_csv(folder / "parcels.csv")).suggested[16] == 15.7
    assert "The cells of width" in result.to_html()


@pytest.mark.parametrize("name", ["screened", "parts"])
@pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
def test_many_groups_of_format_4_open_score_and_run_again(name, tmp_path, cli):
    folder = shutil.copytree(STORED.with_name("format-4"), tmp_path / "stored")
    result, document = lqs_dask.load(folder / name), json.loads((folder / name / "result.json").read_text())
    assert (document.pop("parts", None), holds(result.to_dict(False), document)) == ({"parts": 2}.get(name), True)
    rows, scores = result.observations.to_pandas().set_index("row"), result.score(folder / "trade.parquet").to_pandas()
    assert scores.set_index("row").expected[rows.index].to_numpy() == pytest.approx(rows.expected)
    assert (result.groups["0", "4"].robust.exact_fit, result.to_html().count("<svg")) == (True, 5)
    (folder / name / "result.json").unlink()
    assert cli("run", folder / f"{name}.toml").code == 0
    again = lqs_dask.load(folder / name)
    assert again.observations["q_value"] == pytest.approx(rows.q_value, nan_ok=True)
    assert again.run["resumed_subsets"] == {"screened": 100}.get(name, 0)


@pytest.fixture
def lopsided(tmp_path):
    """Jobs of version 0.3, whose shared tails gave each side half of the rows. Their scores are that version's too."""
    return shutil.copytree(STORED.with_name("format-4-lopsided"), tmp_path / "stored")


@pytest.mark.parametrize("name", ["stacked", "alone", "few"])
@pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
def test_lopsided_groups_of_format_4_score_as_they_were_judged(name, lopsided, tmp_path):
    result = lqs_dask.load(lopsided / name)
    document = json.loads((lopsided / name / "result.json").read_text())
    assert (holds(result.to_dict(False), document), result.format) == (True, document["format"])
    # In 0.3 only the stacked groups were scored as they had been judged.
    released = pd.read_parquet(lopsided / f"{'few' if name == 'few' else 'stacked'}-scores.parquet")
    new = pd.read_csv(lopsided / "few.csv")
    result.save(tmp_path / "again")
    for each in (result, lqs_dask.load(tmp_path / "again")):
        pd.testing.assert_frame_equal(each.score(new).to_pandas()[released.columns], released, rtol=1e-6)
        assert each.groups["1"].score(new[new.group == 1])["p_value"] == pytest.approx(released.p_value[14:28])


@pytest.mark.parametrize(("name", "resumed"), [("stacked", 0), ("few", 4)])
def test_no_batch_of_0_3_is_taken_up_under_another_shape(name, resumed, lopsided, cli, unpooled):
    (lopsided / name / "result.json").unlink()
    assert (
        cli("run", lopsided / f"{name}.toml").code
        == cli("run", lopsided / f"{name}.toml", "--out", lopsided / "new").code
        == 0
    )
    again, fresh = lqs_dask.load(lopsided / name), lqs_dask.load(lopsided / "new")
    assert again.run["resumed_subsets"] == resumed
    pd.testing.assert_frame_equal(again.observations.to_pandas(), fresh.observations.to_pandas(), rtol=1e-7)


def test_a_job_of_few_groups_that_0_3_began_ends_with_the_files_of_0_3(lopsided, cli):
    (lopsided / "new").mkdir()
    shutil.copy(lopsided / "few" / "job.json", lopsided / "new")
    assert cli("run", lopsided / "few.toml", "--out", lopsided / "new").code == 0
    old, new = (
        {path.relative_to(top): path for path in top.rglob("*.parquet")} for top in (lopsided / "few", lopsided / "new")
    )
    assert {name.name for name in set(old) ^ set(new)} == {"excerpt-texts.parquet"}
    for name in old:
        pd.testing.assert_frame_equal(pd.read_parquet(new[name]), pd.read_parquet(old[name]), rtol=1e-7)


@pytest.mark.parametrize(("name", "groups"), [("price-lists", 100), ("few", 5), ("clouds", 5)])
@pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
def test_groups_that_were_judged_together_in_format_5_open_and_score(name, groups):
    folder = STORED.with_name("format-5")
    result, document = lqs_dask.load(folder / name), json.loads((folder / name / "result.json").read_text())
    assert (result.format, len(result.groups), holds(result.to_dict(False), document)) == (5, groups, True)
    assert "could not be drawn" not in result.to_html()
    rows, scores = (
        result.observations,
        result.score(pd.read_parquet(folder / "prices.parquet").query("group < @groups")),
    )
    assert set(scores["row"][scores["discovery"]]) == set(rows["row"][rows["discovery"]]) != set()


def test_a_check_with_rules_in_format_5_opens():
    folder = STORED.with_name("format-5") / "rules"
    result, document = lqs_dask.load(folder), json.loads((folder / "result.json").read_text())
    assert (result.format, holds(result.to_dict(), document), len(result.rules)) == (5, True, 2)
    assert "total" in result.findings["candidates"][0]
    assert "could not be drawn" not in result.to_html()


@pytest.mark.parametrize("name", ["stacked", "group"])
@pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
def test_tails_with_a_mode_of_format_5_open_and_score(name, lopsided):
    folder = STORED.with_name("format-5") / name
    result = lqs_dask.load(folder)
    assert (result.format, holds(result.to_dict(False), json.loads((folder / "result.json").read_text()))) == (5, True)
    rows = result.observations
    scores = result.score(pd.read_csv(lopsided / "sales.csv").iloc[rows["row"] - 1])
    assert scores["expected"] == pytest.approx(rows["expected"])


def test_a_check_through_time_in_format_5_opens():
    result = lqs_dask.load(STORED.with_name("format-5") / "series")
    assert (result.format, result.time, result.series, result.episodes[0]["kind"]) == (5, "day", (), "shift")
    assert result.findings[0]["previous"] < result.findings[0]["value"]
    assert "level through time" in result.to_html()


@pytest.mark.parametrize("name", ["monthly", "monthly-groups"])
@pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
def test_a_reviewed_check_in_format_5_opens_and_judges_new_rows(name):
    result = lqs_dask.load(STORED.with_name("format-5") / name)
    assert (result.format, result.review.new, result.summary().splitlines()[1][:16]) == (5, 1, "1 finding is new")
    scores = result.score(samples.ROOT / "jobs" / "data" / "shops-may-only.csv")
    assert scores["row"][scores["verdict"] == "outlier"].tolist() == [8]


@pytest.mark.parametrize("name", ["decisions.xlsx", "decisions.csv"])
def test_stored_decisions_still_find_their_lines(name):
    path = STORED.with_name("format-5") / name
    for ids in ("shop,month", None):
        review = lqs_dask.check(samples.ROOT / "jobs" / "data" / "shops-april.csv", id=ids, accepted=path).review
        assert (review.new, review.still_open, review.known, review.unlisted) == (1, 1, 5, 0)


def test_a_check_of_0_3_judges_new_rows_unless_it_had_categories():
    folder = STORED.with_name("format-3")
    result = lqs_dask.load(folder / "check")
    scores = result.score(folder / "parcels.csv")
    assert set(scores["row"][scores["verdict"] == "outlier"]) == set(result.findings["row"]) != set()
    with pytest.raises(lqs_dask.InputError, match="earlier release"):
        dataclasses.replace(result, categories={"filling": ("paper", "sand")}).score(folder / "parcels.csv")
