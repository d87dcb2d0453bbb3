"""Turns ConnectionSettings into each Kafka client's options, and explains failed connections."""

import logging
import ssl
import time
from typing import Any

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient

from wwkde_agents.settings import ConnectionSettings
from wwkde_schemas.errors import SettingsError, UserError

# librdkafka repeats every failed attempt to connect. Callers report the outcome themselves.
CLIENT_LOG = logging.getLogger("rdkafka")
CLIENT_LOG.addHandler(logging.NullHandler())


class BrokerError(UserError, ConnectionError):
    """The broker cannot be reached, or it refuses this client."""


def client_config(settings: ConnectionSettings) -> dict[str, Any]:
    """Options for a confluent-kafka Producer, Consumer or AdminClient. They hold the secrets."""
    config: dict[str, Any] = {
        "bootstrap.servers": ",".join(settings.addresses),
        "security.protocol": settings.protocol,
        "client.id": "wwkde",
        "logger": CLIENT_LOG,
    }
    if settings.uses_tls:
        ssl_context(settings)  # Names the file at fault, which librdkafka's errors do not.
        optional = {
            "ssl.ca.location": settings.ssl_ca_file or ssl.get_default_verify_paths().cafile,
            "ssl.certificate.location": settings.ssl_cert_file,
            "ssl.key.location": settings.ssl_key_file or settings.ssl_cert_file,
            "ssl.key.password": settings.read_key_password(),
        }
        config |= {name: str(value) for name, value in optional.items() if value}
    if settings.uses_sasl:
        config["sasl.mechanism"] = settings.sasl_mechanism
        config["sasl.username"] = settings.sasl_username
        config["sasl.password"] = settings.read_sasl_password()
    return config


def faust_options(settings: ConnectionSettings) -> dict[str, Any]:
    """The `broker` and `broker_credentials` arguments of a Faust app."""
    from faust.auth import SASLCredentials, SSLCredentials

    context = ssl_context(settings) if settings.uses_tls else None
    credentials: object = SSLCredentials(context) if context else None
    if settings.uses_sasl:
        credentials = SASLCredentials(
            username=settings.sasl_username,
            password=settings.read_sasl_password(),
            ssl_context=context,
            mechanism=settings.sasl_mechanism,
        )
    brokers = [f"kafka://{address}" for address in settings.addresses]
    return {"broker": brokers, "broker_credentials": credentials}


def ssl_context(settings: ConnectionSettings) -> ssl.SSLContext:
    """A context that verifies the broker's certificate and host name."""
    try:
        context = ssl.create_default_context(cafile=settings.ssl_ca_file)
    except OSError:
        raise SettingsError(f"{settings.ssl_ca_file} holds no PEM certificate") from None
    # Python 3.13 turns this on and librdkafka does not; both must trust the same brokers.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if settings.ssl_cert_file:
        key_file = settings.ssl_key_file or settings.ssl_cert_file
        try:
            # With no password at all, OpenSSL would ask for one on the terminal.
            password = settings.read_key_password() or ""
            context.load_cert_chain(settings.ssl_cert_file, key_file, password)
        except (OSError, ValueError):
            raise SettingsError(
                f"cannot use the client certificate {settings.ssl_cert_file} with the key in "
                f"{key_file}: both must be PEM and belong together, and an encrypted key needs "
                f"its right password"
            ) from None
    return context


def connect(settings: ConnectionSettings) -> AdminClient:
    """An admin client that has reached the cluster.

    Blocks for up to `connect_timeout`, and less if the broker refuses. Raises BrokerError.
    """
    failures: list[KafkaError] = []
    admin = AdminClient(client_config(settings) | {"error_cb": failures.append})
    deadline = time.monotonic() + settings.connect_timeout
    patience = 0.25
    while True:
        try:
            admin.list_topics(timeout=min(patience, max(deadline - time.monotonic(), 0.05)))
            return admin
        except KafkaException:
            admin.poll(0)
        if refusal := next(filter(None, (_refusal(settings, f) for f in failures)), None):
            raise BrokerError(refusal)
        if time.monotonic() >= deadline:
            raise BrokerError(_unreachable(settings, failures))
        patience *= 2


def _refusal(settings: ConnectionSettings, failure: KafkaError) -> str | None:
    if failure.code() in (KafkaError._AUTHENTICATION, KafkaError._SSL):
        return f"{settings.broker} refused the connection: {failure.str()}"
    return None


def _unreachable(settings: ConnectionSettings, failures: list[KafkaError]) -> str:
    return f"cannot reach a Kafka broker at {settings.broker}: {failures}"
