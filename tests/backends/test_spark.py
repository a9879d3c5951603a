"""What is particular to Spark: Spark Connect, its tables, Parquet paths, and its failures. All is synthetic."""

import socket

import pyarrow.parquet
import pytest
from pyspark.errors import AnalysisException
from pyspark.sql.conf import RuntimeConfig

import epispec
from backends.comparing import agreed, exported, moved, refusal, study, table_of
from backends.servers import TOKEN
from epispec.data.backends.spark import Spark
from plan.registries import Registry

RISK = "outcome: ill\nmeasures: risk\n"


class Connected:
    """Loads tables into Spark's catalog, to be read through Spark Connect."""

    def __init__(self, spark):
        self._spark = spark

    def load(self, table):
        path = self._spark.load(table)["file"]
        name = "table_" + path.rpartition("/")[2].removesuffix(".parquet")
        self._spark.session.read.parquet(path).write.saveAsTable(name)
        return {"spark": self._spark.remote, "table": f"default.{name}"}


def written(path, text):
    path.parent.mkdir(exist_ok=True)
    pyarrow.parquet.write_table(table_of(text), path)
    return str(path)


@pytest.mark.quick
def test_a_model_through_spark_connect(spark):
    rows = "".join(f"{n % 3 == 0:d},{n % 2},{n / 7}\n" for n in range(100))
    body = "outcome: ill\nexposure: smokes\nmeasures: odds_ratio\nvariables: {x: {type: number}}\n"
    assert agreed(
        study(body + "methods: {method: regression, covariates: x}", f"ill,smokes,x\n{rows}"), Connected(spark)
    ).estimates


def test_episodes_from_a_file_and_an_export_through_spark_connect(spark):
    spec = Registry.random(0).spec(exposure="use", strata="age", measures="rate")
    assert agreed(spec, Connected(spark), tables=False).counts
    assert exported(moved(spec, Connected(spark))) == exported(spec)


def test_accented_letters_are_composed_through_spark_connect(spark):
    assert len(agreed(study(RISK + "by: town", "ill,town\n1,Malmo\u0308\n0,Malm\u00f6"), Connected(spark)).counts) == 1


@pytest.mark.parametrize("local", [False, True])
def test_a_missing_table_is_named_and_a_name_stays_a_name(spark, local):
    source = Connected(spark).load(table_of("ill\n1")) | ({"spark": "local[2]"} if local else {})
    name = source["table"]
    assert f"has no table '{name}x'; did you mean '{name}'?" in refusal(study(RISK, source | {"table": f"{name}x"}))
    assert refusal(study(RISK, source | {"table": "a`; select 1 --"})).codes == ["unknown_table"]
    assert epispec.run(study(RISK, source | {"table": name.upper()})).counts[0].persons == 1


def test_a_wrong_token_is_refused_and_not_shown(spark):
    message = refusal(study(RISK, {"spark": spark.remote.replace(TOKEN, "Zw9-wrong"), "table": "cohort"}))
    assert message.codes == ["login_refused"]
    assert "Zw9" not in message


def test_a_server_that_does_not_answer_is_given_up_on():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        message = refusal(study(RISK, {"spark": f"sc://127.0.0.1:{ours.getsockname()[1]}/;token=Zw9", "table": "t"}))
    assert message.codes == ["server_unreachable"]
    assert "Zw9" not in message


def test_parquet_is_named_by_file_folder_pattern_or_list(spark, tmp_path):
    folder = tmp_path / "years [all]"
    first, second = written(folder / "a.parquet", "ill,x\n1,1"), written(folder / "b.parquet", "x,ill\n1,0\n1,0")

    def spec(file):
        return study(RISK, {"spark": "local[2]", "file": file})

    for file in (str(folder), str(folder / "*.parquet"), [first, second]):
        assert [(count.events, count.persons) for count in epispec.run(spec(file)).counts] == [(1, 3)]
    assert refusal(spec([first, str(folder)])).codes == ["file_listed_twice"]
    assert "its files differ in 'x'" in refusal(spec([first, written(tmp_path / "c.parquet", "ill\n1")]))
    (tmp_path / "text.csv").write_text("ill\n1\n")
    for absent in ("absent.parquet", "text.csv"):
        assert refusal(spec(str(tmp_path / absent))).codes == ["unreadable_file"]


def test_the_callers_session_keeps_its_settings(spark):
    epispec.run(moved(study(RISK, "ill\n1"), spark))
    assert spark.session.conf.get("spark.sql.session.timeZone") == "Asia/Tokyo"
    assert not [table for table in spark.session.catalog.listTables() if table.isTemporary]


def forbid(monkeypatch, allowed, readable):
    """Makes the session refuse settings as a managed cluster does."""

    def guarded(method):
        def call(self, name, *value):
            if name not in allowed:
                raise AnalysisException(f"[CONFIG_NOT_AVAILABLE] Configuration {name} is not available.")
            return method(self, name, *value)

        return call

    for name in ["set"] if readable else ["set", "get"]:
        monkeypatch.setattr(RuntimeConfig, name, guarded(getattr(RuntimeConfig, name)))


@pytest.mark.parametrize("readable", [False, True])
def test_forbidden_settings_stop_a_run_only_if_its_results_depend_on_them(spark, monkeypatch, readable):
    spec = study(RISK + "by: town", "ill,town\n1,a\n0,a\n1,b")
    forbid(monkeypatch, {"spark.sql.session.timeZone"}, readable)
    assert len(agreed(spec, spark).counts) == 2
    with_variable = moved(spec | {"eligibility": {"include": "town <> '$${a}'"}}, spark)
    assert refusal(with_variable).codes == ["variable_substitution"]
    forbid(monkeypatch, set(), readable)
    assert "does not let epispec set spark.sql.session.timeZone = UTC" in refusal(moved(spec, spark))


@pytest.mark.parametrize("connected", [False, True])
@pytest.mark.parametrize("step", ["keep", "stream"])
def test_a_lost_local_checkpoint_is_explained(spark, monkeypatch, tmp_path, connected, step):
    method = getattr(Spark, step)

    def then_lose_blocks(*arguments, **options):
        kept = method(*arguments, **options)
        for stored in spark.session.sparkContext._jsc.getPersistentRDDs().values():
            stored.unpersist(True)
        return kept

    monkeypatch.setattr(Spark, step, then_lose_blocks)
    spec = moved(study(RISK, "ill\n1\n0"), Connected(spark) if connected else spark)
    with pytest.raises((AssertionError, epispec.DataError), match="Spark lost the rows that it kept from the scan"):
        epispec.run(spec) if step == "keep" else exported(spec)
