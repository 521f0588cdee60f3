"""Fills options models from flags, then the environment, then a TOML file."""

import logging
import os
from collections.abc import Iterable, Mapping
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from livescc.errors import UsageError
from livescc.options.conditions import Takes, Use, flag_name, unmet
from livescc.options.model import Invalid, Option, Options
from livescc.redaction import hide, hide_password_of

ENVIRONMENT_PREFIX = "LIVESCC_"
MAX_FILE_BYTES = 1 << 20

Model = TypeVar("Model", bound=Options)

log = logging.getLogger(__name__)


class Precedence(IntEnum):
    FILE = 1
    ENVIRONMENT = 2
    FLAG = 3


class Given(NamedTuple):
    value: Any
    precedence: Precedence
    place: str


def variable_name(option: str) -> str:
    return ENVIRONMENT_PREFIX + option.upper()


def fields_of(models: Iterable[type[Options]]) -> dict[str, Option]:
    return {name: field for model in models for name, field in model.model_fields.items()}


def closest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    import difflib

    return next(iter(difflib.get_close_matches(name, known, 1, cutoff)), None)


class Settings:
    """What the user gave for each option, and where.

    `known` holds the options of every command, so that one file can serve them all.
    """

    def __init__(
        self,
        flags: Mapping[str, Any],
        known: Mapping[str, Option],
        environment: Mapping[str, str] = os.environ,
    ) -> None:
        self._known, self._environment = known, environment
        config = flags.get("config") or environment.get(variable_name("config"))
        self._given = _read_config(Path(config), known) if config else {}
        for name, field in known.items():
            if text := environment.get(variable_name(name)):
                value = text.splitlines() if field.is_repeatable else text
                self._given[name] = Given(value, Precedence.ENVIRONMENT, variable_name(name))
            if flags.get(name) not in (None, ()):
                self._given[name] = Given(flags[name], Precedence.FLAG, flag_name(name))

    @classmethod
    def of_arguments(cls, arguments: Mapping[str, Any], known: Mapping[str, Option]) -> Self:
        """From a call in Python. A library leaves the environment alone."""
        settings = cls({"config": arguments.get("config")}, known, {})
        for name in filter(known.__contains__, arguments):
            if (value := arguments[name]) is not None:
                is_single = known[name].is_repeatable and isinstance(value, str)
                settings._given[name] = Given(
                    [value] if is_single else value, Precedence.FLAG, name
                )
        return settings

    def get(self, model: type[Model], **defaults: Any) -> Model:
        """The model's options. `defaults` stand in for the model's own."""
        for name, field in model.model_fields.items():
            if field.is_secret:
                self._settle_secret(name)
        given = {name: self._given[name].value for name in model.model_fields.keys() & self._given}
        for name in list(given):
            if self._is_for_another_command(name, model):
                del given[name]
        for value in given.values():
            hide_password_of(str(value))
        try:
            return model(**defaults | given)
        except Invalid as error:
            raise UsageError(self._explain(error)) from None

    def warn_of_misspelt_variables(self) -> None:
        """Only near misses: Kubernetes and others set variables with this prefix too."""
        names = [*self._known, "config"]
        for variable in self._environment:
            name = variable.removeprefix(ENVIRONMENT_PREFIX).lower()
            unknown = variable.startswith(ENVIRONMENT_PREFIX) and name not in names
            if unknown and (close := closest(name, names, cutoff=0.8)):
                log.warning("%s is ignored; did you mean %s?", variable, variable_name(close))

    def warn_of_idle_options(
        self, command: str, address: str, models: Iterable[type[Options]], **defaults: Any
    ) -> None:
        """Says which of the options given have no effect here, and what each lacks."""
        groups = []
        for model in models:
            try:
                groups.append(self.get(model))
            except UsageError:  # It is an error only for a run that goes on to use this model.
                groups.append(model())
        values = {name: value for group in groups for name, value in group}
        use = Use(command, address, values | defaults)
        idle: dict[str, dict[str, None]] = {}
        for group in groups:
            for name, field in type(group).model_fields.items():
                # A switch that is left off asks for nothing.
                if name not in self._given or (values[name] is False and field.default is False):
                    continue
                if need := unmet(type(group), name, use):
                    idle.setdefault(need.what, {})[self._given[name].place] = None
        for what, places in idle.items():
            verb = "has" if len(places) == 1 else "have"
            log.warning("%s %s no effect without %s", ", ".join(places), verb, what)

    def _is_for_another_command(self, name: str, model: type[Options]) -> bool:
        """A flag belongs to its command, while a variable or a file may serve them all."""
        value, precedence, _ = self._given[name]
        stated = (it for it in model.model_fields[name].metadata if isinstance(it, Takes))
        return precedence is not Precedence.FLAG and not all(it.holds(str(value)) for it in stated)

    def _settle_secret(self, name: str) -> None:
        """Take the secret from the file that NAME_file names, unless it is given more directly."""
        secret, file = self._given.get(name), self._given.get(f"{name}_file")
        if file and not (secret and secret.precedence >= file.precedence):
            text = _read_text(Path(str(file.value))).rstrip("\r\n")
            if not text:
                raise UsageError(f"{file.place}: {file.value} is empty")
            secret = self._given[name] = file._replace(value=text)
        self._given.pop(f"{name}_file", None)
        if secret:
            hide(str(secret.value))

    def _explain(self, error: Invalid) -> str:
        name, message = error.option, error.problem
        if name not in self._given:
            return f"{flag_name(name)}: {message}"
        value, _, place = self._given[name]
        shown = "" if self._known[name].is_secret else f" is {value!r}"
        return f"{place}{shown}: {message[:1].lower()}{message[1:]}"


def _read_config(path: Path, known: Mapping[str, Option]) -> dict[str, Given]:
    given = {}
    for key, value in _parse_toml(path).items():
        name = key.replace("-", "_")
        if name not in known:
            raise UsageError(f"{path}: there is no option {key!r}{_hint(name, value, known)}")
        if known[name].is_repeatable and not isinstance(value, list):
            value = [value]
        # As text, a value means what it does in a flag: `time_column = 3` is `--time-column 3`.
        given[name] = Given(_as_text(value), Precedence.FILE, f"{key} in {path}")
    return given


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise UsageError(f"{path} is too large: the limit is {MAX_FILE_BYTES:,} bytes")
        return content.decode("utf-8-sig")
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UsageError(f"cannot read {path}: save it as UTF-8") from None


def _parse_toml(path: Path) -> dict[str, Any]:
    import tomllib

    try:
        return tomllib.loads(_read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {error}") from None


def _as_text(value: Any) -> Any:
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    return value if isinstance(value, dict) else str(value)


def _hint(name: str, value: Any, known: Iterable[str]) -> str:
    if isinstance(value, dict):
        return f"; options go at the top of the file, under no [{name}] heading"
    close = closest(name.lower(), known)
    return f"; did you mean {close!r}?" if close else "; `livescc run --help` lists them"
