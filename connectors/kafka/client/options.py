"""Options for reaching a cluster, and for consuming from it."""

from pathlib import Path
from typing import Annotated, ClassVar, Literal

from livescc.options.conditions import KAFKA, Needs, needs
from livescc.options.model import Field, Options, SecretStr

_OUTPUT_TOPICS = Needs("a run's output topics", lambda use: use.command != "generate")
_OAUTH = Needs(
    "--sasl-mechanism OAUTHBEARER", lambda use: use.values["sasl_mechanism"] == "OAUTHBEARER"
)


class KafkaOptions(Options):
    """For every command that talks to Kafka."""

    applies: ClassVar[Needs] = KAFKA

    prefix: Annotated[str | None, _OUTPUT_TOPICS] = Field(
        None, description="Start of the output topics' names. Default: the input topic."
    )
    tls: bool = Field(False, description="Connect with TLS. Any other --tls option implies it.")
    tls_ca: Path | None = Field(
        None, description="PEM file of the authorities to trust. Default: the system's."
    )
    tls_cert: Path | None = Field(None, description="PEM file of the client's certificate.")
    tls_key: Path | None = Field(None, description="PEM file of the client's private key.")
    tls_key_password: Annotated[SecretStr | None, needs("tls_cert")] = Field(
        None, description="Password of that key."
    )
    tls_key_password_file: Path | None = Field(
        None, description="File with that key's password; or set LIVESCC_TLS_KEY_PASSWORD."
    )
    lenient_certificates: bool = Field(
        False,
        description="Accept certificates with formal flaws, such as no Authority Key Identifier,"
        " from brokers, the token server and the schema registry, as Python did before 3.13.",
    )
    sasl_mechanism: (
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"] | None
    ) = Field(
        None,
        description="Log in with PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER or AWS_MSK_IAM.",
        metavar="NAME",
    )
    sasl_username: str | None = Field(None, description="The SASL user.")
    sasl_password: Annotated[SecretStr | None, needs("sasl_mechanism")] = Field(
        None, description="The SASL password."
    )
    sasl_password_file: Path | None = Field(
        None, description="File with the SASL password; or set LIVESCC_SASL_PASSWORD."
    )
    oauth_token_url: Annotated[str | None, _OAUTH] = Field(
        None, description="Where OAUTHBEARER gets its tokens.", metavar="URL"
    )
    oauth_client_id: Annotated[str | None, _OAUTH] = Field(None, description="The OAuth client.")
    oauth_client_secret: Annotated[SecretStr | None, _OAUTH] = Field(
        None, description="That client's secret."
    )
    oauth_client_secret_file: Path | None = Field(None, description="File with that secret.")
    oauth_scope: Annotated[str | None, _OAUTH] = Field(None, description="The scopes to ask for.")
    oauth_audience: Annotated[str | None, _OAUTH] = Field(
        None, description="The audience to ask for."
    )
    oauth_ca: Annotated[Path | None, _OAUTH] = Field(
        None, description="PEM file of the authorities to trust for the token server."
    )
    oauth_extension: Annotated[tuple[str, ...], _OAUTH] = Field(
        (),
        description="Sent to the brokers with the token, such as logicalCluster=lkc-123.",
        metavar="NAME=VALUE",
    )
    kafka_config: tuple[str, ...] = Field(
        (),
        description="Any other kafka-python setting, such as request_timeout_ms=60000.",
        metavar="NAME=VALUE",
    )


class ConsumerOptions(Options):
    """For `livescc run` on a topic."""

    applies: ClassVar[Needs] = KAFKA

    until_caught_up: bool = Field(
        False, description="Kafka: stop at the end offsets seen at the start."
    )
    group: str | None = Field(
        None, description="Consumer group, in which one instance leads. Default: livescc.PREFIX."
    )
    session_timeout: float = Field(
        6,
        gt=0,
        le=3600,
        description="Seconds of silence after which a standby replaces the leader.",
    )
    bootstrap: Path | None = Field(
        None, description="On the first run, load this file of follows before the topic."
    )
    start: str | None = Field(
        None,
        description="Where the first run starts: earliest, latest, an ISO 8601 time, an offset,"
        " or PARTITION:OFFSET,...",
        metavar="WHERE",
    )
    republish: bool = Field(
        False,
        description="If an output topic has lost records, go on all the same, and publish every"
        " user's community again where they are missing.",
    )
    revert_change: int | None = Field(
        None,
        ge=2,
        description="As --change-settings, to settings that the journal has had before. It acts"
        " only while the last change is that of this batch.",
        metavar="BATCH",
    )
    output_partitions: int | None = Field(
        None,
        ge=1,
        description="Partitions of a new membership topic. Default: as many as the input has.",
    )
