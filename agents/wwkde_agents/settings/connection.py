"""Where the cluster is and how to prove who we are. Every Kafka client here starts from this."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from wwkde_agents.settings.declaration import setting

ADDRESS = re.compile(r"(?:kafka://)?(?P<host>[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(?P<port>\d{1,5}))?")


@dataclass(frozen=True)
class ConnectionSettings:
    """Connection."""

    broker: str = setting(help="Kafka's address; several between commas", metavar="HOST:PORT")
    connect_timeout: float = setting(
        10.0, help="seconds to wait for the broker at start", metavar="S"
    )
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] | None = setting(
        None,
        help="if unset, SASL_SSL with a user name, SSL with a certificate file, else PLAINTEXT",
    )
    ssl_ca_file: Path | None = setting(
        None, help="PEM authorities that sign the brokers' certificates; if unset, the system's"
    )
    ssl_cert_file: Path | None = setting(None, help="PEM client certificate, for mutual TLS")
    ssl_key_file: Path | None = setting(
        None, help="its PEM private key, unless the certificate's file holds it"
    )
    ssl_key_password: str | None = setting(None, help="the private key's password", secret=True)
    ssl_key_password_file: Path | None = setting(None, help="a file that holds the key's password")
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = setting(
        "PLAIN", help="how the SASL password is checked"
    )
    sasl_username: str | None = setting(None, help="SASL user name", metavar="NAME")
    sasl_password: str | None = setting(None, help="SASL password", secret=True)
    sasl_password_file: Path | None = setting(None, help="a file that holds the SASL password")

    def __post_init__(self) -> None:
        _parse_addresses(self.broker)
        if not 0 < self.connect_timeout <= 86_400:
            raise ValueError("connect_timeout must be above 0 and at most 86400 seconds")
        self._check_tls()
        self._check_sasl()

    @property
    def addresses(self) -> list[str]:
        return _parse_addresses(self.broker)

    @property
    def protocol(self) -> str:
        if self.security_protocol:
            return self.security_protocol
        # A password never travels in the clear unless the user asks for SASL_PLAINTEXT.
        if self.sasl_username:
            return "SASL_SSL"
        return "SSL" if self.ssl_ca_file or self.ssl_cert_file else "PLAINTEXT"

    @property
    def uses_tls(self) -> bool:
        return self.protocol.endswith("SSL")

    @property
    def uses_sasl(self) -> bool:
        return self.protocol.startswith("SASL")

    def read_sasl_password(self) -> str | None:
        return read_secret("sasl_password", self.sasl_password, self.sasl_password_file)

    def read_key_password(self) -> str | None:
        return read_secret("ssl_key_password", self.ssl_key_password, self.ssl_key_password_file)

    def _check_tls(self) -> None:
        for name in ("ssl_ca_file", "ssl_cert_file", "ssl_key_file"):
            if path := getattr(self, name):
                _read(name, path)
                if not self.uses_tls:
                    raise ValueError(f"{name} is set, but security_protocol is {self.protocol}")
        if not self.ssl_cert_file and (self.ssl_key_file or self.read_key_password()):
            raise ValueError("ssl_cert_file is required with a private key or its password")
        self.read_key_password()

    def _check_sasl(self) -> None:
        password = self.read_sasl_password()
        if (password or self.uses_sasl) and not self.sasl_username:
            raise ValueError("sasl_username is required for SASL")
        if self.sasl_username and not self.uses_sasl:
            raise ValueError(f"sasl_username is set, but security_protocol is {self.protocol}")
        if self.sasl_username and not password:
            raise ValueError("sasl_username needs a password: sasl_password_file or sasl_password")


def read_secret(name: str, value: str | None, path: Path | None) -> str | None:
    """The secret `name`, given as itself or by `<name>_file`, less the file's final line break."""
    if path is None:
        return value
    if value is not None:
        raise ValueError(f"{name} and {name}_file are both set; keep one")
    try:
        secret = _read(f"{name}_file", path).decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise ValueError(f"{name}_file: {str(path)!r} is not UTF-8 text") from None
    if not secret:
        raise ValueError(f"{name}_file: {str(path)!r} is empty")
    return secret


def _read(name: str, path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"{name}: cannot read {str(path)!r}: {error.strerror}") from None


def _parse_addresses(broker: str) -> list[str]:
    if "@" in broker:
        raise ValueError("broker takes no credentials; use sasl_username and sasl_password_file")
    addresses = []
    for part in re.split(r"[,;]", broker):
        match = ADDRESS.fullmatch(part.strip())
        if not match or not 0 < int(match["port"] or 9092) < 65_536:
            raise ValueError(f"broker must be HOST:PORT, not {part!r}")
        addresses.append(f"{match['host']}:{match['port'] or 9092}")
    return addresses
