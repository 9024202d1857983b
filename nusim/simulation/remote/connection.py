"""Reaching a Dask scheduler, and saying why that failed."""

from __future__ import annotations

import ssl
from collections.abc import Iterator
from typing import TYPE_CHECKING

from nusim.errors import NusimError
from nusim.text import printable

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 5.0

_EXAMPLE = "give the scheduler's address, such as tcp://127.0.0.1:8786"
_CA = "DASK_DISTRIBUTED__COMM__TLS__CA_FILE"
_CLIENT = "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY"


def open_client(address: object) -> Client:
    """A client of the scheduler at this address. Dask's configuration supplies any certificates."""
    import dask
    from distributed import Client
    from distributed.comm import parse_address

    # Given no address, Client would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise NusimError(f"cluster={address!r:.60} is not an address or a Dask Client; {_EXAMPLE}")
    try:
        secure = parse_address(address.strip())[0] in ("tls", "wss")
        if not dask.config.get("distributed.client.security-loader", None):
            _check_certificates(secure)
        return Client(address.strip(), timeout=CONNECT_SECONDS, set_as_default=False)
    except NusimError:
        raise
    except OSError as error:
        raise NusimError(_diagnosis(error, printable(address), secure)) from None
    except (ValueError, TypeError, OverflowError, RuntimeError) as error:
        if "cannot convert to SSL" in str(error):  # Tornado's words if plain text comes first.
            raise NusimError(_not_tls(printable(address))) from None
        raise NusimError(
            f"cannot use cluster={address!r}: {printable(error)}; {_EXAMPLE}"
        ) from None


def _check_certificates(needed: bool) -> None:
    from distributed import Security

    try:
        context = Security().get_connection_args("client")["ssl_context"]
    except (OSError, ValueError) as error:
        raise NusimError(
            f"cannot load the TLS certificates that Dask is set up with ({printable(error)}); "
            f"check the PEM files in {_CA}, {_CLIENT}"
        ) from None
    if needed and context is None:
        raise NusimError(
            f"a TLS address needs certificates, and Dask has none; name their files in {_CA}, "
            f"{_CLIENT}"
        )


def _diagnosis(error: OSError, address: str, secure: bool) -> str:
    from distributed.comm import CommClosedError

    causes = list(_causes(error))
    for cause in causes:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return (
                f"the TLS certificate of the scheduler at {address} is not trusted "
                f"({cause.verify_message}); check it, and the authority in {_CA}"
            )
        if isinstance(cause, ssl.SSLError) and cause.reason == "WRONG_VERSION_NUMBER":
            return _not_tls(address)
    # Dask tries again until the time is up unless the other side answered and then hung up.
    if not (isinstance(error, CommClosedError) or any(isinstance(c, ssl.SSLError) for c in causes)):
        return (
            f"no Dask scheduler answered at {address} within {CONNECT_SECONDS:g} s; "
            "start one with `dask scheduler`, or check the address"
        )
    if secure:
        return (
            f"the scheduler at {address} broke off the TLS handshake, as it does on refusing a "
            f"certificate; put one that its authority signed, and that is in date, in {_CLIENT}"
        )
    return f"what answers at {address} hung up; if the scheduler uses TLS, give a tls:// address"


def _not_tls(address: str) -> str:
    return f"what answers at {address} does not speak TLS; try tcp://, or check the port"


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        # Tornado keeps the error that closed a stream in an attribute of its own.
        error = getattr(error, "real_error", None) or error.__cause__ or error.__context__
