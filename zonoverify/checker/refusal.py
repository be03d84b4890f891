"""The two ways in which a certificate is refused."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class Refusal(Exception):
    """The certificate proves nothing. The message says where and why."""


class Unreadable(Refusal):
    """The file is not a certificate of a known format, within the limits."""


class Invalid(Refusal):
    """The file is well formed, but a step of its proof does not hold."""


def require(found: T | None, complaint: str) -> T:
    """Refuse False and None, and hand back anything else. Each rule is one call of this."""
    if found is None or found is False:
        raise Invalid(complaint)
    return found


class within:
    """Names the place of whatever is refused inside."""

    def __init__(self, place: str | Callable[[], str]) -> None:
        self.place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None and isinstance(error, Refusal | LookupError | ValueError):
            cause = (
                error if isinstance(error, Refusal) else Invalid("an index or a size does not fit")
            )
            place = self.place if isinstance(self.place, str) else self.place()
            raise type(cause)(f"{place}: {cause}") from None
