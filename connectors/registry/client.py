"""The two questions that reading needs of Confluent's REST API."""

from typing import Any
from urllib.parse import quote

import httpx
from pydantic import BaseModel, Field, ValidationError

from livescc.connectors.registry.options import RegistryOptions
from livescc.connectors.web import WebService, tls_context
from livescc.errors import RunError, Unavailable, UsageError

MAX_REFERENCES = 1000
_NO_SUCH_SCHEMA = range(40400, 40404)


class Reference(BaseModel):
    name: str
    subject: str
    version: int


class SchemaSource(BaseModel):
    """A schema as it was registered."""

    text: str = Field(alias="schema")
    kind: str | None = Field(None, alias="schemaType")
    references: list[Reference] | None = None


class RegistryClient:
    """Its calls raise Unavailable where asking again may help."""

    def __init__(self, options: RegistryOptions) -> None:
        tls = tls_context(options.schema_registry_ca, options.schema_registry_cert)
        self._web = WebService(options.schema_registry or "", "--schema-registry", tls)
        self.url = self._web.url
        user, password = options.schema_registry_user, options.schema_registry_password
        token, user = options.schema_registry_token, user or self._web.user
        if token and (user or password):
            raise UsageError("the schema registry takes a user or a token, not both")
        if token:
            self._web.use_token(token.get_secret_value())
        elif user:
            self._web.log_in(user, password.get_secret_value() if password else self._web.password)
        elif password:
            raise UsageError("the schema registry's password needs --schema-registry-user")

    def close(self) -> None:
        self._web.close()

    def schema(self, number: int) -> SchemaSource | None:
        """None if the registry says that it has no schema with this id."""
        return self._get(f"/schemas/ids/{number}")

    def references(self, source: SchemaSource) -> dict[str, SchemaSource]:
        """All that it refers to, directly or not, by name."""
        found: dict[str, SchemaSource] = {}
        waiting = list(source.references or ())
        while waiting:
            if (wanted := waiting.pop(0)).name in found:
                continue
            subject = quote(wanted.subject, safe="")
            # A subject that was deleted softly still serves the schemas that refer to it.
            other = self._get(f"/subjects/{subject}/versions/{wanted.version}?deleted=true")
            if other is None:
                raise Unavailable(f"it lacks version {wanted.version} of {wanted.subject}")
            if len(found) >= MAX_REFERENCES:
                raise RunError(f"a schema in {self.url} has over {MAX_REFERENCES} references")
            found[wanted.name] = other
            waiting += other.references or ()
        return found

    def _get(self, path: str) -> SchemaSource | None:
        status, answer = self._web.ask("GET", path)
        if status == httpx.codes.NOT_FOUND and _error_code(answer) in _NO_SUCH_SCHEMA:
            return None
        if status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            raise RunError(
                f"the schema registry {self.url} refuses us (HTTP {status}): check"
                " --schema-registry-user and its password, or the token"
            )
        if status == httpx.codes.OK:
            try:
                return SchemaSource.model_validate(answer)
            except ValidationError:
                pass
        # A gateway may say anything while the registry behind it is down, a 404 too.
        raise Unavailable(f"its answer to {path} (HTTP {status}) is not a schema registry's")


def _error_code(answer: Any) -> object:
    return answer.get("error_code") if isinstance(answer, dict) else None
