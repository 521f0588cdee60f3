"""Makes a click command's flags and help from options models."""

import logging
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import click

from livescc.options.conditions import flag_name
from livescc.options.model import Option, Options
from livescc.options.settings import Settings, fields_of, variable_name
from livescc.runtime import logs

log = logging.getLogger(__name__)

Sections = Mapping[str, type[Options]]
"""Options models, by their heading in the help."""

WHERE_FROM = (
    "An option can also come from the environment (LIVESCC_LOG_LEVEL=debug) or from the file that "
    '--config names (log_level = "debug"). Flags come first, then the environment, then the file.'
)


class SourceOption(Options):
    """An argument on the command line, and an option like any other elsewhere."""

    source: str | None = None


class _Kinds(Options):
    """Only with this does a second --followee-column add to the first."""

    bipartite: bool = False


class Command(click.Command):
    """Has `--config`, and a flag for each option of its `sections` but the secret ones."""

    def __init__(self, *arguments: Any, sections: Sections, **attributes: Any) -> None:
        super().__init__(*arguments, **attributes)
        self.sections = sections
        self._own_options = [param for param in self.params if isinstance(param, click.Option)]
        self.params.append(click.Option(["--config"], metavar="FILE"))
        fields = fields_of(sections.values()).items()
        self.params += [_flag(name, field) for name, field in fields if not field.is_secret]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if own := [row for option in self._own_options if (row := option.get_help_record(ctx))]:
            with formatter.section("Options"):
                formatter.write_dl(own)
        # A model that extends another shows only what it adds.
        left = dict(fields_of(self.sections.values()))
        for heading, model in self.sections.items():
            with formatter.section(heading):
                names = [name for name in model.model_fields if name in left]
                formatter.write_dl([_help(name, left.pop(name)) for name in names])
        with formatter.section("Settings"):
            formatter.write_dl([("--config FILE", WHERE_FROM)])


def read_settings(flags: Mapping[str, Any]) -> Settings:
    """Gather the running command's settings, and set up logging as they ask."""
    models = _models_under(click.get_current_context().find_root().command)
    known = fields_of([SourceOption, *models])
    settings, repeated = Settings(flags, known), click.get_current_context().meta.get(__name__, [])
    followees = flags.get("followee_column") or ()
    if len(set(followees)) > 1 and not settings.get(_Kinds).bipartite:
        settings = Settings({**flags, "followee_column": followees[-1:]}, known)
        repeated = [*repeated, "followee_column"]
    logs.configure(settings.get(logs.LogOptions))
    settings.warn_of_misspelt_variables()
    for name in repeated:
        log.warning("%s is given more than once, and only the last counts", flag_name(name))
    return settings


def warn_of_idle_options(settings: Settings, address: str, **defaults: Any) -> None:
    """For the running command, which reads or writes `address`."""
    command = click.get_current_context().command
    settings.warn_of_idle_options(command.name or "", address, _models_under(command), **defaults)


def _models_under(command: click.Command) -> list[type[Options]]:
    if isinstance(command, click.Group):
        return [model for child in command.commands.values() for model in _models_under(child)]
    return list(command.sections.values()) if isinstance(command, Command) else []


def _flag(name: str, field: Option) -> click.Option:
    flag = flag_name(name)
    if field.kind is bool:
        return click.Option([f"{flag}/--no-{flag[2:]}", name], default=None)
    return click.Option(
        [flag, name], multiple=True, callback=None if field.is_repeatable else _last
    )


def _last(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> str | None:
    """Notes a flag with two values, for a warning once logging is set up."""
    if len(set(values)) > 1:
        context.meta.setdefault(__name__, []).append(option.name)
    return values[-1] if values else None


def _help(name: str, field: Option) -> tuple[str, str]:
    text = f"{field.description.removesuffix('.')}."
    if field.is_secret:
        return f"${variable_name(name)}", text
    if field.kind is bool:
        turn_off = f" On, unless {flag_name(f'no_{name}')} is given." if field.default else ""
        return flag_name(name), text + turn_off
    if field.is_repeatable:
        text += " Can be repeated."
    elif field.default is not None:
        text += f" Default: {field.default}."
    return f"{flag_name(name)} {_placeholder(field)}", text


def _placeholder(field: Option) -> str:
    kind = field.kind
    if field.metavar:
        return field.metavar
    if typing.get_origin(kind) is Literal:
        return "|".join(typing.get_args(kind))
    return {int: "N", float: "N", Path: "PATH"}.get(kind, "TEXT")
