"""TLS, SASL and access rules, against a real broker that asks for them."""

import json
import os
import subprocess
from types import SimpleNamespace

import pytest
from confluent_kafka import admin

from support import topics
from support.cli import free_port, livescc
from support.fixtures.broker import Broker
from support.streams import Stream

PASSWORD = "correct-horse-battery"
KEY_PASSWORD = "staple-of-the-key"
SETTINGS = """
listeners=PLAINTEXT://127.0.0.1:@PORT@,CONTROLLER://127.0.0.1:@CONTROLLER_PORT@,\
SSL://{mutual},SASL_SSL://{sasl_tls},SASL_PLAINTEXT://{sasl}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL,\
SASL_PLAINTEXT:SASL_PLAINTEXT
ssl.keystore.type=PEM
ssl.keystore.location={keys}/broker-and-key.pem
ssl.truststore.type=PEM
ssl.truststore.location={keys}/client.pem
listener.name.ssl.ssl.client.auth=required
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:CN=client;User:ann
"""
LOGINS = {
    "plain": f'plain.PlainLoginModule required user_ann="{PASSWORD}" user_bob="{PASSWORD}"',
    "scram-sha-256": "scram.ScramLoginModule required",
    "scram-sha-512": "scram.ScramLoginModule required",
}


def make_certificate(keys, name, *options):
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-days", "2"]
    command += ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem", *options]
    subprocess.run(command, cwd=keys, check=True, capture_output=True)


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    keys = tmp_path_factory.mktemp("keys")
    make_certificate(keys, "broker", "-nodes", "-addext", "subjectAltName=IP:127.0.0.1")
    make_certificate(keys, "client", "-passout", f"pass:{KEY_PASSWORD}")
    both = (keys / "broker.key").read_text() + (keys / "broker.pem").read_text()
    (keys / "broker-and-key.pem").write_text(both)
    listeners = {name: f"127.0.0.1:{free_port()}" for name in ("mutual", "sasl_tls", "sasl")}
    settings = SETTINGS.format(keys=keys, **listeners) + "".join(
        f"listener.name.{listener}.{mechanism}.sasl.jaas.config="
        f"org.apache.kafka.common.security.{login};\n"
        for listener in ("sasl_ssl", "sasl_plaintext")
        for mechanism, login in LOGINS.items()
    )
    with Broker(tmp_path_factory.mktemp("secure"), settings) as broker:
        for mechanism in (admin.ScramMechanism.SCRAM_SHA_256, admin.ScramMechanism.SCRAM_SHA_512):
            info = admin.ScramCredentialInfo(mechanism, 4096)
            login = [admin.UserScramCredentialUpsertion("ann", info, PASSWORD.encode())]
            topics.administer(broker.address, "alter_user_scram_credentials", login)
        yield SimpleNamespace(open=broker.address, keys=keys, **listeners)


@pytest.fixture
def stream(secure, tmp_path):
    stream = Stream(secure.open, tmp_path)
    stream.feed(200)
    return stream


def run(stream, address, *options, status=0, **secrets):
    """With all the logging there is, in which no secret may show."""
    done = livescc(
        *("run", f"kafka://{address}/{stream.topic}", "--until-caught-up", *options),
        *("--log-level", "debug", "--log-format", "json"),
        status=status,
        env=os.environ | {f"LIVESCC_{name.upper()}": value for name, value in secrets.items()},
    )
    for secret in (PASSWORD, *secrets.values()):
        assert secret not in done.stdout + done.stderr
    return [json.loads(line)["message"] for line in done.stderr.splitlines()]


def login(mechanism, user="ann"):
    return "--sasl-mechanism", mechanism, "--sasl-username", user


def test_tls_with_a_client_certificate(secure, stream):
    keys = secure.keys
    options = "--tls-ca", keys / "broker.pem", "--tls-cert", keys / "client.pem"
    options += "--tls-key", keys / "client.key"
    refusal = run(stream, secure.mutual, *options, status=2, tls_key_password="not-this-one")
    assert "--tls-cert" in refusal[-1]
    stream.feed(20_000)
    run(stream, secure.mutual, *options, tls_key_password=KEY_PASSWORD)
    stream.audit()


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_sasl_over_tls(secure, stream, mechanism):
    options = "--tls-ca", secure.keys / "broker.pem", *login(mechanism)
    run(stream, secure.sasl_tls, *options, sasl_password=PASSWORD)
    stream.audit()


def test_a_wrong_password_and_an_unknown_authority_are_named(secure, stream):
    quickly = "--kafka-config", "bootstrap_timeout_ms=2000"
    log = run(stream, secure.sasl, *login("PLAIN"), *quickly, status=1, sasl_password="a-bad-guess")
    assert "Authentication failed" in log[-1]
    options = "--tls", *login("PLAIN"), *quickly
    log = run(stream, secure.sasl_tls, *options, status=1, sasl_password=PASSWORD)
    assert "certificate verify failed" in log[-1]


def test_the_documented_permissions_are_enough(secure, stream, tmp_path):
    def allow(kind, name, pattern, operations):
        rules = [
            admin.AclBinding(kind, name, pattern, "User:bob", "*", operation, "ALLOW")
            for operation in operations.split()
        ]
        topics.administer(secure.open, "create_acls", rules)

    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    options = *login("PLAIN", "bob"), "--sasl-password-file", tmp_path / "password"
    assert "TopicAuthorizationFailed" in run(stream, secure.sasl, *options, status=1)[-1]
    allow("TOPIC", stream.topic, "LITERAL", "READ DESCRIBE_CONFIGS")
    allow("TOPIC", f"{stream.topic}.", "PREFIXED", "READ CREATE DESCRIBE_CONFIGS")
    refusals = [
        ("lacks Write", "TOPIC", f"{stream.topic}.", "PREFIXED", "WRITE"),
        ("TransactionalIdAuth", "TRANSACTIONAL_ID", f"{stream.topic}.batches", "LITERAL", "WRITE"),
        ("GroupAuthorizationFailed", "GROUP", stream.group, "LITERAL", "READ"),
    ]
    for refusal, *rule in refusals:
        log = run(stream, secure.sasl, *options, status=1)
        assert refusal in log[-1]
        assert not any("leading" in line for line in log)
        allow(*rule)
    run(stream, secure.sasl, *options)
    stream.audit()
