"""What is particular to PostgreSQL: the transaction, the role, the failures, and what travels. All is synthetic."""

import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import epispec
from backends.comparing import agreed, exported, moved, refusal, study, table_of
from backends.servers import PASSWORD, running_replica
from epispec.data.backends import remote
from epispec.data.backends.postgres import Postgres
from epispec.spec.keys.servers import Address, database_server
from support import invoke

RISK = "outcome: ill\nmeasures: risk\n"
TWO = "ill,town\n1,a\n0,a"


def view(postgres, name, query):
    postgres.owner.execute(f"CREATE VIEW {name} AS {query}; GRANT SELECT ON {name} TO reader")
    return {"database": postgres.address, "table": name}


def wait_for(postgres, state, present=True):
    query = f"SELECT pid FROM pg_stat_activity WHERE usename = 'reader' AND {state}"
    for _ in range(1200):
        if bool(found := postgres.owner.execute(query).fetchall()) == present:
            return found
        time.sleep(0.05)
    raise AssertionError(f"still waiting for {state}")


@pytest.mark.quick
def test_the_transaction_is_read_only_and_repeatable(postgres):
    settings = "current_setting('transaction_read_only') || ', ' || current_setting('transaction_isolation')"
    results = epispec.run(study(RISK + "by: mode", view(postgres, "modes", f"SELECT 1 AS ill, {settings} AS mode")))
    assert [count.group["mode"] for count in results.counts] == ["on, repeatable read"]


def test_data_and_census_are_read_at_one_moment(postgres, monkeypatch):
    spec = study("{outcome: {each_row: true}, by: town, denominator: {table: census, persons: n}, measures: risk}", TWO)
    spec = moved(spec | {"tables": {"census": {"inline": "town,n\na,100\n"}}}, postgres)
    rows = Postgres.rows

    def while_others_write(session, query):
        postgres.owner.execute(f"INSERT INTO {spec['data']['table']} VALUES (1, 'a')")
        postgres.owner.execute(f"UPDATE {spec['tables']['census']['table']} SET n = n + 1")
        return rows(session, query)

    monkeypatch.setattr(Postgres, "rows", while_others_write)
    assert [(count.events, count.persons) for count in epispec.run(spec).counts] == [(2, 100)]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (PASSWORD, "Zw9-wrong", 'refuses the login: password authentication failed for user "reader"'),
        ("/registry", "/absent", 'refuses the login: database "absent" does not exist'),
        ("port=5432", "port=5433", "PostgreSQL cannot be reached"),
        (PASSWORD, "Xq7%zzZw9", "the address is not a valid PostgreSQL connection string"),
        (PASSWORD, "Xq7@Zw9", None),
    ],
)
def test_a_failed_login_is_explained_without_the_password(postgres, old, new, words):
    message = refusal(study(RISK, {"database": postgres.address.replace(old, new), "table": "cohort"}))
    assert (words or "PostgreSQL") in message
    assert "Xq7" not in message
    assert "Zw9" not in message


def test_nothing_that_a_run_prints_or_writes_holds_the_password(postgres, tmp_path):
    spec = study(RISK, postgres.load(table_of(TWO)) | {"database": "${url}"}) | {"parameters": {"url": "none"}}
    (path := tmp_path / "study.yaml").write_text(json.dumps(spec))
    commands = [("run", path, "--out", tmp_path / "out"), ("explain", path), ("check", path, "--data")]
    done = [invoke(*command, "--set", f"url={postgres.address}") for command in commands]
    assert [own.exit_code for own in done] == [0, 0, 0]
    written = [own.output for own in done] + [own.read_text() for own in (tmp_path / "out").glob("*.*")]
    assert not any(PASSWORD in text for text in written)


def test_the_address_may_come_from_the_environment(postgres, monkeypatch):
    monkeypatch.setenv("REGISTRY_URL", postgres.address)
    source = postgres.load(table_of(TWO)) | {"database": {"env": "REGISTRY_URL"}}
    assert epispec.run(study(RISK, source)).counts[0].persons == 2


def test_a_table_is_found_in_any_letter_case_and_its_name_stays_a_name(postgres):
    postgres.owner.execute("""
        CREATE SCHEMA "Old"; CREATE DOMAIN flag AS smallint; CREATE TYPE sex AS ENUM ('m', 'f');
        CREATE TABLE "Old"."Source" AS SELECT 1::flag AS ill, 'f'::sex AS sex, 'a'::char(3) AS code;
        GRANT USAGE ON SCHEMA "Old" TO reader; GRANT SELECT ON "Old"."Source" TO reader
    """)

    def spec(table):
        return study(RISK + "by: [sex, code]", {"database": postgres.address, "table": table})

    assert epispec.run(spec("old.source")).counts[0].group == {"sex": "f", "code": "a"}
    assert "has no table 'old.sources'; did you mean 'Old.Source'?" in refusal(spec("old.sources"))
    assert refusal(spec('"Old"."Source"; SELECT 1')).codes == ["unknown_table"]


def test_a_role_needs_only_the_columns_that_the_spec_uses(postgres):
    postgres.owner.execute(
        "CREATE TABLE partly AS SELECT 1 AS d, 2 AS n, 'x' AS name; GRANT SELECT (d, n) ON partly TO reader"
    )
    spec = study(
        "{outcome: {events: d, persons: n}, measures: risk}", {"database": postgres.address, "table": "partly"}
    )
    assert epispec.run(spec).estimates[0].estimate == 0.5
    assert "refuses to read it: permission denied for table partly" in refusal(spec | {"by": "name"})


def test_an_overflow_is_refused(postgres):
    spec = study(RISK + "eligibility: {include: ill * 1e308 * 10 > 0}", postgres.load(table_of(TWO)))
    assert "value out of range: overflow" in refusal(spec)


def test_a_faulty_row_is_known_by_its_identifier(postgres):
    spec = moved(study(RISK + "data: {id: person}", "ill,person\n1,p7\n2,p9"), postgres)
    assert "row 2 (person 'p9'): ill = '2'" in refusal(spec)


def test_a_lost_connection_is_explained(postgres):
    spec = study(RISK, view(postgres, "sleeping", "SELECT 1 AS ill FROM pg_sleep(120)"))
    with ThreadPoolExecutor(1) as pool:
        message = pool.submit(refusal, spec)
        ((process,),) = wait_for(postgres, "wait_event = 'PgSleep'")
        postgres.owner.execute("SELECT pg_terminate_backend(%s)", [process])
    assert "sleeping: the connection to PostgreSQL was lost" in message.result()


@pytest.mark.quick
def test_ctrl_c_cancels_the_query_on_the_server(postgres, tmp_path):
    spec = study(RISK, view(postgres, "slow", "SELECT 1 AS ill FROM pg_sleep(120)"))
    (tmp_path / "study.yaml").write_text(json.dumps(spec))
    # A shell leaves Ctrl-C ignored in what it starts in the background.
    program = "import signal, epispec.cli; signal.signal(signal.SIGINT, signal.default_int_handler); epispec.cli.main()"
    with subprocess.Popen(
        [sys.executable, "-c", program, "run", "study.yaml"], cwd=tmp_path, stderr=subprocess.PIPE
    ) as run:
        wait_for(postgres, "wait_event = 'PgSleep'")
        run.send_signal(signal.SIGINT)
        assert (run.communicate()[1], run.returncode) == (b"Interrupted.\n", 130)
    wait_for(postgres, "true", present=False)


@pytest.mark.parametrize("identified", [False, True])
def test_only_cells_come_back(postgres, monkeypatch, identified):
    rows = "".join(f"{n},{n % 7 == 0:d},{n % 2},{40 + n % 50}\n" for n in range(3000))
    body = "outcome: ill\nexposure: smokes\nstrata: band\nmeasures: risk_ratio\n"
    body += "variables: {band: {from: age, breaks: [60]}}"
    monkeypatch.setattr("epispec.data.backends.postgres.LEAST_PARALLEL", 0)
    sizes, fetch = [], Postgres.rows
    monkeypatch.setattr(Postgres, "rows", lambda *arguments: sizes.append(len(found := fetch(*arguments))) or found)
    agreed(study(body + "\ndata: {id: id}" * identified, f"id,ill,smokes,age\n{rows}"), postgres)
    assert max(sizes) == 4


def reads_of(postgres, monkeypatch, spec):
    """How many times the server reads each table of a spec in full, by its own count of the rows."""
    spec, counts, close = moved(spec, postgres), {}, Postgres.close

    def counting(session):
        counts.update(session._run("SELECT relname, seq_tup_read FROM pg_stat_xact_user_tables"))
        close(session)

    monkeypatch.setattr(Postgres, "close", counting)
    epispec.run(spec)
    names = [source["table"] for source in (spec["data"], *spec.get("tables", {}).values())]
    return [counts[name] / postgres.owner.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in names]


COHORT = "id,ill,smokes,born,entered,ended\n" + "".join(
    f"p{n},{n % 7 == 0:d},{n % 2},{1940 + n % 30}-03-0{1 + n % 9},2010-01-{10 + n % 19},201{1 + n % 8}-06-01\n"
    for n in range(300)
)
VISITS = {"inline": "id,day\n" + "".join(f"p{n % 310},{2008 + n % 5}-02-01\n" for n in range(400)), "key": "id"}
FOLLOWED = "outcome: ill\nexposure: smokes\nfollow_up: {entry: entered, exit: ended}\ndata: {id: id}\n"
TAKEN = "variables: {seen: {table: visits, date: day, window: [-500, 0], take: exists}}\nstrata: seen\n"


@pytest.mark.parametrize(
    "body",
    [
        "{outcome: ill, exposure: smokes, measures: risk_ratio}",
        "{outcome: ill, exposure: smokes, measures: risk_ratio, data: {id: id}}",
        FOLLOWED + "measures: hazard_ratio\nmethods: regression",
        FOLLOWED.replace("ended}", "ended, timescales: {period: {every: year}}}")
        + "strata: period\nmeasures: rate_ratio",
        pytest.param(FOLLOWED + TAKEN + "measures: rate_ratio", marks=pytest.mark.quick),
    ],
)
def test_a_table_is_read_at_most_three_times(postgres, monkeypatch, body):
    spec = study(body, COHORT) | ({"tables": {"visits": VISITS}} if "visits" in body else {})
    assert all(1 <= reads <= 3 for reads in reads_of(postgres, monkeypatch, spec))


def test_a_result_is_held_in_pieces_and_then_released(postgres, monkeypatch):
    monkeypatch.setattr("epispec.data.backends.postgres_held.PIECE", 7)
    left, close = [], Postgres.close
    asking = "SELECT current_setting('epispec.table_2_1_40')"
    monkeypatch.setattr(Postgres, "close", lambda session: (left.extend(session._run(asking)), close(session)))
    agreed(study(FOLLOWED + TAKEN + "measures: rate_ratio", COHORT) | {"tables": {"visits": VISITS}}, postgres)
    assert left == [("",)]


@pytest.mark.parametrize("fetched", [False, True])
def test_held_values_do_not_depend_on_the_settings_of_the_role(postgres, monkeypatch, fetched):
    settings = "-cextra_float_digits=-10 -cDateStyle=German -carray_nulls=off -cstandard_conforming_strings=off"
    monkeypatch.setenv("PGOPTIONS", settings)
    if fetched:
        monkeypatch.setattr("epispec.data.backends.postgres.LEAST_PARALLEL", 0)
    rows = 'NULL,0.30000000000000004,2001-02-03\n,1e-30,2001-03-02\n"{a,""b\\}",123456789.12345679,2001-12-01\n'
    csv = "ill,town,years,day\n" + "".join(f"1,{row}\n" for row in rows.splitlines()) * 10
    agreed(
        study("{outcome: ill, by: town, person_time: years, measures: rate, report: {describe: day}}", csv), postgres
    )


def test_describing_many_variables_sends_little_sql(postgres, monkeypatch):
    names = [f"v{n}" for n in range(30)]
    rows = "".join(f"{row % 2}," + ",".join(str(row * n % (3 + n)) for n in range(30)) + "\n" for row in range(60))
    sent, run = [], Postgres._run
    monkeypatch.setattr(Postgres, "_run", lambda session, statement: sent.append(statement) or run(session, statement))
    agreed(study(RISK + f"report: {{describe: [{', '.join(names)}]}}", f"ill,{','.join(names)}\n{rows}"), postgres)
    assert sum(map(len, sent)) < 400_000


def test_many_patterns_come_in_several_batches(postgres, monkeypatch):
    monkeypatch.setattr("epispec.data.backends.postgres._BATCH_BYTES", 1000)
    rows = "".join(f"{n % 3 == 0:d},{n % 2},{n / 7}\n" for n in range(500))
    body = "outcome: ill\nexposure: smokes\nmeasures: odds_ratio\nvariables: {x: {type: number}}\n"
    assert agreed(
        study(body + "methods: {method: regression, covariates: x}", f"ill,smokes,x\n{rows}"), postgres
    ).estimates


def test_a_large_file_is_not_sent_and_a_table_on_the_server_is_not_fetched(postgres, monkeypatch):
    spec = study(RISK + "by: n\nvariables: {n: {table: visits, take: count}}", TWO)
    spec |= {"tables": {"visits": {"inline": "town\na\nb\nc\n", "key": "town"}}}
    monkeypatch.setattr(remote, "MOST_SENT", 2)
    assert refusal(moved(spec, postgres, tables=False)).codes == ["too_many_to_send"]
    assert refusal(moved(spec, postgres) | {"data": spec["data"]}).codes == ["different_servers"]


def test_every_keyword_of_libpq_may_open_an_address(postgres):
    for option in psycopg.pq.Conninfo.get_defaults():
        assert database_server(Address(f"{option.keyword.decode()} = x", None, None)), option.keyword
    assert not database_server(Address("year=2024/registry.duckdb", None, None))
    address = (
        f"sslmode=disable connect_timeout=5 host={postgres.folder} dbname=registry user=reader password={PASSWORD}"
    )
    assert epispec.run(study(RISK, postgres.load(table_of(TWO)) | {"database": address})).counts[0].persons == 2


@pytest.mark.quick
def test_the_report_says_when_row_level_security_applies(postgres, tmp_path):
    source = postgres.load(table_of("ill,town\n1,a\n0,a\n1,b"))
    table = source["table"]

    def seen(source):
        (tmp_path / "study.yaml").write_text(json.dumps(study(RISK, source)))
        assert invoke("run", tmp_path / "study.yaml", "--out", tmp_path / "out").exit_code == 0
        (count,) = json.loads((tmp_path / "out/results.json").read_text())["counts"]
        return count["persons"], "row-level security applied" in (tmp_path / "out/report.md").read_text()

    assert seen(source) == (3, False)
    postgres.owner.execute(f"""
        ALTER TABLE {table} ENABLE ROW LEVEL SECURITY; CREATE POLICY one_town ON {table} USING (town = 'a');
        CREATE ROLE clerk; GRANT SELECT ON {table} TO clerk
    """)
    assert seen(source) == (2, True)
    # A view reads with the rights of its owner, and a superuser is exempt from policies.
    through_view = view(postgres, "guarded", f"SELECT * FROM {table}")
    assert seen(through_view) == (3, False)
    postgres.owner.execute("ALTER VIEW guarded OWNER TO clerk")
    assert seen(through_view) == (2, True)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_an_export_keeps_names_longer_than_postgresql_allows(postgres, kind):
    first, second = ("ålder_" * 12 + ending for ending in ("first", "second"))
    body = f"by: [{first}, {second}]\nvariables: {{{first}: {{column: town}}, {second}: {{expression: upper(town)}}}}"
    spec = study(RISK + body, TWO)
    rows = exported(moved(spec, postgres), kind=kind)
    assert {first, second} <= rows[0].keys()
    assert rows == exported(spec, kind=kind)


def refusal_after(monkeypatch, source, event):
    """The refusal of a run in which the event happens between two queries."""
    rows, waiting = Postgres.rows, [event]

    def with_event(session, query):
        found = rows(session, query)
        while waiting:
            waiting.pop()()
        return found

    monkeypatch.setattr(Postgres, "rows", with_event)
    return refusal(study(RISK, source))


def test_an_idle_timeout_is_explained(postgres, monkeypatch):
    source = postgres.load(table_of(TWO))
    source["database"] += "&options=-cidle_in_transaction_session_timeout%3D1500"
    message = refusal_after(monkeypatch, source, lambda: wait_for(postgres, "true", present=False))
    assert message.codes == ["idle_timeout"]
    assert "idle_in_transaction_session_timeout" in message


def test_a_conflict_on_a_replica_is_explained(postgres, monkeypatch):
    source = postgres.load(table_of(TWO))
    with running_replica(postgres) as replica:

        def truncate():
            postgres.owner.execute(f"TRUNCATE {source['table']}")
            wait_for(replica, "true", present=False)

        message = refusal_after(monkeypatch, source | {"database": replica.address}, truncate)
    assert "replica stopped the run: terminating connection due to conflict with recovery" in message
    assert "hot_standby_feedback" in message


@pytest.mark.parametrize(
    ("step", "said", "remedy"),
    [
        ("psycopg.connect", "connection failed: FATAL:  unsupported startup parameter: options", "Remove that"),
        ("psycopg.connect", "connection failed: FATAL:  no more connections allowed (max_client_conn)", "later"),
        ("psycopg.Cursor.execute", "transaction blocks not allowed in statement pooling mode", "transaction mode"),
    ],
)
def test_a_poolers_refusal_is_explained(postgres, monkeypatch, step, said, remedy):
    """The words are those of PgBouncer 1.18."""

    def refuse(*arguments, **options):
        raise psycopg.errors.ProtocolViolation(said)

    monkeypatch.setattr(step, refuse)
    message = refusal(study(RISK, {"database": postgres.address, "table": "cohort"}))
    assert message.codes == ["pooler_refusal"]
    assert remedy in message
