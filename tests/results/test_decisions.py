"""A person decides on a worklist, and the next run knows what was decided."""

import csv
import json
import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lqs_dask
from lqs_dask.cli import analyses

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
WRONG = [4, 50, 120]


def parcels(n=200, seed=0):
    random = np.random.default_rng(seed)
    size = random.normal(0, 1, n)
    columns = {
        name: (50 + 8 * size + random.normal(0, 1, n)).round(2) for name in ("length", "width", "height", "mass")
    }
    return pd.DataFrame({"parcel": [f"P{seed}-{k}" for k in range(n)], "site": np.resize(["a", "b"], n), **columns})


def april():
    table = parcels()
    table.loc[WRONG, "mass"] *= 10
    return table


def may():
    """April's rows and forty more, one of them wrong, in another order."""
    more = parcels(40, 1)
    more.loc[7, "mass"] *= 10
    return pd.concat([april(), more]).sample(frac=1, random_state=0)


def lines_of(path):
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as stream:
            return list(csv.DictReader(stream))
    header, *rows = openpyxl.load_workbook(path)["Worklist"].values
    return [dict(zip(header, row, strict=True)) for row in rows]


def decide(path, choose):
    """Write in each line what a function of it returns, and save the file with its lines reversed."""
    lines = [line | (choose(line) or {}) for line in reversed(lines_of(path))]
    if path.suffix == ".csv":
        pd.DataFrame(lines).to_csv(path, index=False)
        return
    book = openpyxl.Workbook()
    for row in (list(lines[0]), *(list(line.values()) for line in lines)):
        book.active.append(row)
    book.save(path)


def accept(line):
    return {"decision": "accept", "note": f"seen {line['parcel']}"} if line["verdict"] == "outlier" else None


@pytest.fixture
def run(cli, tmp_path):
    def command(table, *flags, analysis="check"):
        table.to_csv(tmp_path / "table.csv", index=False)
        return cli(analysis, tmp_path / "table.csv", "--exit-code", *flags)

    return command


ANALYSES = {
    "check": ("check", "--id", "parcel"),
    "check with no id": ("check",),
    "check with two ids": ("check", "--id", "site,parcel"),
    "grouped check": ("check", "--group-by", "site", "--id", "parcel"),
    "fit": ("fit", "--response", "mass", "--predictors", "length", "--id", "parcel"),
    "grouped fit": ("fit", "--response", "mass", "--predictors", "length", "--group-by", "site"),
    "covariance": ("covariance", "--columns", "mass,length"),
}


@pytest.mark.parametrize("suffix", [".xlsx", ".csv"])
@pytest.mark.parametrize("kind", ANALYSES)
def test_next_month_leads_with_what_is_new(run, tmp_path, kind, suffix):
    analysis, *flags = ANALYSES[kind]
    path = tmp_path / f"list{suffix}"
    flags += ["--export", path, "--accepted", path]
    assert run(april(), *flags, analysis=analysis).code == 3
    decide(path, accept)
    again = run(april(), *flags, analysis=analysis)
    assert again.code == 0 and again.out.splitlines()[1].startswith("Nothing is new. 3 findings are known")
    later = run(may(), *flags, analysis=analysis)
    row = may()["parcel"].tolist().index("P1-7") + 1
    assert later.code == 3 and later.out.splitlines()[1].startswith("1 finding is new")
    assert f"row {row}" in later.out.splitlines()[1]
    outliers = [line for line in lines_of(path) if line["verdict"] == "outlier"]
    assert {line["parcel"]: line["note"] for line in outliers if line["status"] == "known"} == {
        f"P0-{k}": f"seen P0-{k}" for k in WRONG
    }
    assert suffix == ".csv" or outliers[0]["parcel"] == "P1-7"


def test_a_changed_value_comes_back_and_its_old_note_is_kept(run, tmp_path):
    path = tmp_path / "list.xlsx"
    flags = "--id", "parcel", "--export", path, "--accepted", path
    run(april(), *flags)
    decide(path, accept)
    changed = april()
    changed.loc[4, "mass"] += 1
    changed.loc[50, "length"] += 0.01  # With an id, another cell of the row may change.
    for _ in range(2):
        done = run(changed, *flags)
        assert "1 finding is new: 'mass' in row 5" in done.out and done.code == 3
        assert [(each["parcel"], each["note"]) for each in lines_of(path) if each["status"] == "no longer listed"] == [
            ("P0-4", "seen P0-4")
        ]
    assert run(april(), *flags).code == 0


def test_a_new_copy_of_an_accepted_row_is_new(run, tmp_path):
    path = tmp_path / "list.xlsx"
    run(april(), "--export", path)
    decide(path, accept)
    done = run(pd.concat([april(), april().iloc[[4]]]), "--accepted", path, "--no-rules", "--json")
    assert (done.code, done.json["review"]["new"], done.json["review"]["known"]) == (3, 1, 3)
    assert [each["known"] for each in done.json["findings"]] == [False, True, True, True]


def test_only_accept_counts_and_any_other_word_is_named(run, tmp_path):
    path = tmp_path / "list.xlsx"
    run(april(), "--export", path)
    words = {"P0-4": " ACCEPT ", "P0-50": "acept", "P0-120": "fix"}
    decide(path, lambda line: {"decision": words.get(line["parcel"])})
    done = run(april(), "--export", path, "--accepted", path)
    assert done.code == 3 and "2 findings are new" in done.out
    assert "1 decision could not be understood" in done.err and "'acept' in line" in done.err
    assert {line["parcel"]: line["decision"] for line in lines_of(path) if line["decision"]} == words


@pytest.mark.parametrize("note", ["=1+1", "-5 kg", 'two\nlines, with "quotes"; and é', "007"])
def test_a_note_survives_a_change_of_format(run, tmp_path, note):
    first, second, third = (tmp_path / name for name in ("a.csv", "b.csv", "c.xlsx"))
    run(april(), "--export", first)
    decide(first, lambda line: {"note": note} if line["parcel"] in ("P0-4", "P0-0") else None)
    run(april(), "--accepted", first, "--export", second)
    run(april(), "--accepted", second, "--export", tmp_path / "b.parquet")
    run(april(), "--accepted", tmp_path / "b.parquet", "--export", third)
    assert {line["parcel"]: line["note"] for line in lines_of(third) if line["note"]} == {"P0-4": note, "P0-0": note}


def test_two_cells_of_a_row_keep_their_own_decisions_in_a_csv_file(run, tmp_path):
    table = april()
    table.loc[4, "length"] *= 100
    book, flat = tmp_path / "list.xlsx", tmp_path / "list.csv"
    run(table, "--export", book)
    decide(book, lambda line: accept(line) if line["column"] == "mass" else None)
    assert "1 finding is new: 'length'" in run(table, "--accepted", book, "--export", flat).out
    assert "1 finding is new: 'length'" in run(table, "--accepted", flat).out
    decide(flat, accept)
    assert run(table, "--accepted", flat).code == 0


def test_a_line_without_its_key_is_told_by_its_cells(run, saved):
    masses = april()["mass"]
    written = "".join(f"P0-{k};mass;{masses[k]:.2f};accept\n".replace(".", ",") for k in WRONG)
    path = saved(f"My decisions\n\nParcel;Column;Value;Decision\n{written}".encode("utf-16"), "mine.csv")
    assert run(april(), "--id", "parcel", "--accepted", path).code == 0
    done = run(april(), "--accepted", path)
    assert done.code == 3 and "cannot be told which finding is meant in 3 lines" in done.err


def test_the_users_own_column_of_decisions_is_never_taken_for_ours(run, refused, tmp_path):
    table = april().assign(decision="accept", note="theirs", key="k")
    path = tmp_path / "list.xlsx"
    run(table, "--export", path)
    assert run(table, "--accepted", path).code == 3
    decide(path, lambda line: {"lqs_decision": "accept"})
    assert run(table, "--accepted", path).code == 0
    refused(["check", tmp_path / "table.csv", "--accepted", tmp_path / "table.csv"], "no column called 'decision'")


@pytest.mark.parametrize("suffix", [".xlsx", ".csv"])
def test_a_pattern_and_an_episode_are_accepted_as_a_whole(run, tmp_path, suffix):
    random = np.random.default_rng(1)
    table = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=400), "level": random.normal(80, 1, 400).round(2)})
    table["flow"] = random.normal(50, 1, 400).round(2)
    table.loc[150:, "level"] += 15
    table.loc[[10, 60, 110, 200, 250, 300, 380], "flow"] *= 10
    path = tmp_path / f"list{suffix}"
    flags = "--time", "day", "--export", path, "--accepted", path
    assert run(table[:350], *flags).code == 3
    listed = path if suffix == ".xlsx" else tmp_path / "list.decisions.csv"
    decide(listed, lambda line: {"decision": "accept"} if line["verdict"] == "pattern" else None)
    assert "1 finding is new: 'level' rises" in run(table, *flags).out
    decide(listed, lambda line: {"decision": "accept"} if line["verdict"] == "episode" else None)
    done = run(table[20:], *flags)
    assert done.code == 0 and "Accepted pattern: 6 cells of 'flow'" in done.out


def test_a_stored_result_has_the_review_of_its_last_run(run, cli, tmp_path):
    path, out = tmp_path / "list.xlsx", tmp_path / "out"
    run(april(), "--export", path, "--out", out)
    stored = (out / "result.json").read_bytes()
    decide(path, accept)
    assert run(april(), "--accepted", path, "--out", out).code == 0
    assert "Nothing is new" in (out / "report.html").read_text() and "Nothing is new" in cli("report", out).out
    reviewed = lqs_dask.load(out)
    reviewed.save(out)
    reviewed.save(tmp_path / "copy")
    assert lqs_dask.load(tmp_path / "copy") == reviewed and (out / "result.json").read_bytes() == stored
    assert run(april(), "--out", out).code == 3
    assert "Nothing is new" not in (out / "report.html").read_text() and lqs_dask.load(out).review is None


def test_decisions_are_kept_even_if_accepted_is_forgotten(run, tmp_path):
    first, second = tmp_path / "a.xlsx", tmp_path / "b.xlsx"
    run(april(), "--export", first)
    decide(first, accept)
    run(april(), "--accepted", first, "--export", second)
    assert "kept as" not in run(may(), "--accepted", second, "--export", second).err
    assert "holds decisions" in run(may(), "--export", second).err
    assert sum(line["decision"] == "accept" for line in lines_of(next(tmp_path.glob("b.kept*")))) == 3


@pytest.mark.parametrize("kind", ["check", "grouped check", "fit", "grouped fit", "covariance"])
def test_predict_knows_the_decisions_on_the_fitted_table(run, cli, tmp_path, kind):
    analysis, *flags = ANALYSES[kind]
    path, out, new = tmp_path / "list.xlsx", tmp_path / "out", tmp_path / "may.csv"
    run(april(), *flags, "--export", path, "--out", out, analysis=analysis)
    decide(path, accept)
    may().to_csv(new, index=False)
    done = cli("predict", out, new, "--accepted", path, "--export", path, "--exit-code")
    assert done.code == 3 and "1 finding is new" in done.err and "3 findings are known" in done.err
    decide(path, accept)
    done = cli("predict", out, new, "--accepted", path, "--exit-code")
    assert done.code == 0 and done.out.count('"known"') == 4


def test_a_row_that_predict_cannot_score_can_be_accepted(run, cli, tmp_path):
    path, out, new = tmp_path / "list.xlsx", tmp_path / "out", tmp_path / "new.csv"
    run(april(), *ANALYSES["fit"][1:], "--out", out, analysis="fit")
    parcels(20, 2).astype({"length": str}).replace({"length": {str(parcels(20, 2).length[3]): "tbc"}}).to_csv(new)
    command = "predict", out, new, "--accepted", path, "--export", path, "--exit-code"
    assert cli(*command).code == 3
    decide(path, lambda line: {"decision": "accept"} if line["reason"] else None)
    assert cli(*command).code == 0


def test_several_ids_name_a_row_unless_one_column_has_that_very_name(tmp_path):
    table = april()
    for ids in ("site,parcel", ["site", "parcel"]):
        result = lqs_dask.fit(table, response="mass", predictors="length", id=ids)
        assert (result.observations["id"][4], result.to_dict()["id_column"]) == ("a, P0-4", ["site", "parcel"])
    assert set(result.join(table[::-1]).query("verdict == 'outlier'").index) == set(WRONG)
    table["site,parcel"] = [f"own {k}" for k in table.index]
    result = lqs_dask.check(table, id="site,parcel")
    assert (result.id_column, result.observations["id"][4]) == ("site,parcel", "own 4")


def test_python_job_files_and_batches_take_accepted(cli, tmp_path):
    for name in ("north", "south"):
        april().to_csv(tmp_path / f"{name}.csv", index=False)
    job = tmp_path / "job.toml"
    settings = {"analysis": "check", "data": "*.csv", "out": "out", "export": "{name}.xlsx", "accepted": "{name}.xlsx"}
    job.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items()))
    for name, code in (("north", 3), ("south", 3), (None, 0)):
        assert cli("run", job, "--exit-code").code == code
        if name:
            decide(tmp_path / f"{name}.xlsx", accept)
    review = lqs_dask.check(may(), accepted=tmp_path / "north.xlsx").review
    assert (review.new, review.known) == (1, 3)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "no such file"),
        ("parcel,verdict\nP0-4,outlier\n", "no column called 'decision'"),
        ('decision,note\naccept,"unclosed\nfix,other\n', "check its quotes"),
        ("decision,note\naccept,one, two\n", "line 2"),
        ("decision,decision\naccept,fix\n", "two columns"),
        (b"PK\3\4 cut short", "workbook cannot be read"),
        (b"PAR1 cut short", "cannot use --accepted"),
    ],
)
def test_an_unusable_file_is_refused_before_anything_is_written(refused, saved, tmp_path, content, words):
    april().to_csv(tmp_path / "data.csv", index=False)
    path = tmp_path / "missing.csv" if content is None else saved(content, "old.csv")
    refused(["check", tmp_path / "data.csv", "--accepted", path, "--export", tmp_path / "new.xlsx"], words)
    assert not (tmp_path / "new.xlsx").exists()


def test_the_worklist_is_formatted_to_be_read(run, tmp_path):
    table = april().astype({"width": object})
    table.loc[9, "width"] = "tbc"
    run(table, "--export", tmp_path / "list.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "list.xlsx")["Worklist"]
    columns = {cells[0].value: cells[1:] for cells in sheet.iter_cols()}
    assert {cell.number_format for cell in columns["expected"] if cell.value} == {"0.00"}
    assert "tbc" in [cell.value for cell in columns["value"]]
    assert sheet.column_dimensions[columns["cause"][0].column_letter].width > len("decimal point moved")
    assert columns["why"][0].alignment.wrap_text
    (choices,) = sheet.data_validations.dataValidation
    assert choices.formula1 == '"accept,fix,ask"' and columns["decision"][0].coordinate in choices.sqref


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
@pytest.mark.parametrize("kind", ["xlsx", "ods", "csv"])
def test_a_worklist_that_libreoffice_has_saved_is_read(run, tmp_path, kind):
    path = tmp_path / "list.xlsx"
    run(april(), "--export", path)
    book = openpyxl.load_workbook(path)
    for cell in next(cells for cells in book["Worklist"].iter_cols() if cells[0].value == "decision")[1:]:
        cell.value = "accept"
    book["Worklist"].row_dimensions[2].hidden = True
    book.save(path)
    command = ["soffice", f"-env:UserInstallation=file://{tmp_path}/profile", "--headless", "--convert-to", kind]
    subprocess.run([*command, "--outdir", tmp_path / "saved", path], check=True, capture_output=True)
    assert run(april(), "--accepted", tmp_path / "saved" / f"list.{kind}").code == 0


def test_the_export_is_written_even_if_nobody_reads_the_summary(tmp_path, monkeypatch):
    def closed(*arguments):
        raise BrokenPipeError

    monkeypatch.setattr("lqs_dask.cli.analyses.print_result", closed)
    april().to_csv(tmp_path / "table.csv", index=False)
    with pytest.raises(BrokenPipeError):
        analyses.check({"data": [str(tmp_path / "table.csv")], "export": str(tmp_path / "list.xlsx")})
    assert len(lines_of(tmp_path / "list.xlsx")) >= len(WRONG)
