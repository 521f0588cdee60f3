import json
import logging
import os
import re
from pathlib import Path

import pytest

from livescc.cli import commands
from livescc.cli.flags import Command
from livescc.cli.generate import StreamOptions
from livescc.connectors.users.options import UsersOptions
from livescc.errors import UsageError
from livescc.options import model
from livescc.options.conditions import flag_name
from livescc.options.model import Field, SecretStr
from livescc.options.settings import Settings, fields_of, variable_name
from support.cli import livescc


class Options(model.Options):
    batch_size: int = Field(1, ge=1)
    strict: bool = False
    column: str | None = None
    word: tuple[str, ...] = ()
    token: SecretStr | None = Field(None, min_length=4)
    token_file: Path | None = None


@pytest.fixture
def read(tmp_path):
    def read(toml=b"", environment=None, **flags):
        config = tmp_path / "livescc.toml"
        config.write_bytes(toml if isinstance(toml, bytes) else toml.encode())
        settings = Settings({"config": config, **flags}, fields_of([Options]), environment or {})
        return settings.get(Options)

    return read


def test_flags_beat_the_environment_which_beats_the_file(read):
    environment = {"LIVESCC_BATCH_SIZE": "3"}
    assert read().batch_size == 1
    assert read("batch_size = 2").batch_size == 2
    assert read("batch_size = 2", environment).batch_size == 3
    assert read("batch_size = 2", environment, batch_size="4").batch_size == 4
    assert read("batch_size = 2", {"LIVESCC_BATCH_SIZE": ""}).batch_size == 2


def test_a_switch_can_be_turned_off_again(read):
    assert read("strict = true").strict
    assert not read("strict = true", {"LIVESCC_STRICT": "0"}).strict
    assert not read("strict = true", strict=False).strict


def test_values_are_read_as_people_write_them(read):
    assert read("\ufeffbatch-size = 5\r\ncolumn = 3\r\n") == Options(batch_size=5, column="3")
    assert read('word = ["a b", "c"]').word == ("a b", "c")
    assert read('word = "a b"').word == ("a b",)
    assert read(environment={"LIVESCC_WORD": "a b\nc"}).word == ("a b", "c")


@pytest.mark.parametrize(
    ("toml", "environment", "message"),
    [
        ("bach_size = 2", {}, "no option 'bach_size'; did you mean 'batch_size'?"),
        ("zzz = 2", {}, "no option 'zzz'; `livescc run --help` lists them"),
        ("[run]\nstrict = true", {}, "under no [run] heading"),
        ("batch_size = ", {}, "livescc.toml is not valid TOML"),
        ("word = " + "[" * 5000, {}, "livescc.toml is not valid TOML"),
        ("batch_size = true", {}, "livescc.toml is 'True': input should be a valid integer"),
        ("column = [1]", {}, "input should be a valid string"),
        ("strict = true".encode("utf-16"), {}, "save it as UTF-8"),
        ("#" * 2**20 + "\n", {}, "too large"),
        ("", {"LIVESCC_BATCH_SIZE": "0"}, "LIVESCC_BATCH_SIZE is '0': input should be greater"),
        ("", {"LIVESCC_TOKEN_FILE": "absent"}, "cannot read absent: No such file"),
        ("", {"LIVESCC_TOKEN_FILE": os.devnull}, "LIVESCC_TOKEN_FILE: /dev/null is empty"),
    ],
    ids=range(12),
)
def test_an_error_names_the_cause_and_the_place(read, toml, environment, message):
    with pytest.raises(UsageError, match=re.escape(message)):
        read(toml, environment)


def test_a_plain_value_is_taken_as_pydantic_would_take_it():
    values = ["0", "1", "007", "2.5", "5.", ".", "", " 3", "1_0", "٣", "1e3", "-1", "9" * 400]
    values += ["nan", "auto", "on", "a,b", 0, 5, 2.5, float("inf"), True, ["a"], [1], Path("a")]

    def outcome(convert, value):
        try:
            return repr(convert(value))
        except ValueError as error:
            return str(error)

    commands_ = [commands.livescc.commands[name] for name in ("run", "generate")]
    options = fields_of(model for command in commands_ for model in command.sections.values())
    for name, option in options.items():
        for value in [] if option.is_secret else values:
            assert outcome(option.convert, value) == outcome(option.by_pydantic, value), name


def test_a_run_on_a_file_imports_no_heavy_library(tmp_path):
    (path := tmp_path / "follows.csv").write_text("follower,followee\nann,bob\n")
    options = "--algorithm=leiden", "--resolution=1.5", "--batch-size=10", "--changes=-"
    log = livescc("run", path, *options, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    imported = set(re.findall(r"^import time:.*\| +(\w+)$", log, re.M))
    assert "click" in imported
    heavy = {"asyncio", "fastapi", "httpx", "kafka", "polars", "pydantic", "rich", "ssl"}
    assert imported & heavy == set()


def test_a_secret_and_its_file_follow_the_same_precedence(read, tmp_path):
    file = tmp_path / "token"
    file.write_text("from a file\r\n")
    environment = {"LIVESCC_TOKEN": "from the environment"}
    assert read(environment=environment, token_file=file).token == SecretStr("from a file")
    assert read(f"token_file = '{file}'", environment).token == SecretStr("from the environment")


def test_a_refused_secret_is_not_repeated(read):
    with pytest.raises(UsageError, match=r"^LIVESCC_TOKEN: ") as refusal:
        read(environment={"LIVESCC_TOKEN": "zq9"})
    assert "zq9" not in str(refusal.value)


def test_only_a_near_miss_in_the_environment_gets_a_warning(caplog):
    environment = {"LIVESCC_BATCHSIZE": "2", "LIVESCC_SERVICE_HOST": "x", "STRIKT": "1"}
    with caplog.at_level(logging.WARNING):
        Settings({}, fields_of([Options]), environment).warn_of_misspelt_variables()
    assert caplog.messages == ["LIVESCC_BATCHSIZE is ignored; did you mean LIVESCC_BATCH_SIZE?"]


def test_one_file_serves_every_command(tmp_path):
    events, config = tmp_path / "events.jsonl", tmp_path / "livescc.toml"
    config.write_text(f"source = '{events}'\nsummary = '-'\nevents = 250\nbatch_size = 100\n")
    environment = os.environ | {"LIVESCC_CONFIG": str(config)}
    livescc("generate", events, env=environment)
    summary = json.loads(livescc("run", env=environment).stdout)
    assert (summary["events"], summary["batch"]) == (250, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run"], "Missing argument 'SOURCE'"),
        (["run", "-", "--wrokers", "2"], "--workers"),
        (["run", "-", "--workers", "none"], "--workers is 'none': input should be a valid integer"),
        (["replica", "kafka://127.0.0.1:9/follows"], "needs an address to serve on"),
    ],
)
def test_wrong_usage_exits_2(arguments, message):
    done = livescc(*arguments, status=2, input="")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("name", ["run", "replica", "demo", "generate"])
def test_help_has_examples_and_every_option(name):
    text, command = livescc(name, "--help").stdout, commands.livescc.commands[name]
    assert isinstance(command, Command)
    assert re.search(rf"Examples?:\n +livescc {name}", text)
    for option, field in fields_of(command.sections.values()).items():
        spelling = variable_name(option) if field.is_secret else flag_name(option)[1:]
        assert spelling in text
        assert field.is_secret != any(param.name == option for param in command.params)


def test_one_setting_of_users_serves_the_demo_and_a_run(tmp_path):
    def users(value, options):
        return Settings({}, fields_of([options]), {"LIVESCC_USERS": str(value)}).get(options).users

    assert (users(1000, StreamOptions), users(1000, UsersOptions)) == (1000, None)
    assert (users(tmp_path, StreamOptions), users(tmp_path, UsersOptions)) == (50_000, tmp_path)
