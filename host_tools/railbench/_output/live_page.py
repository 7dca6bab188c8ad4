"""What a page must offer in order to be served."""

from collections.abc import Callable
from typing import Any, Protocol


class LivePage(Protocol):
    """Its methods are called from the server's threads."""

    def html(self, secret: str) -> str:
        """The page must send the secret with each action, as the header X-Secret."""

    def state(self, since: int) -> dict[str, Any]:
        """For GET /state. `since` is a number of the page's own, to ask only for what is new."""

    @property
    def act(self) -> Callable[..., object]:
        """For POST, with the members of a JSON list. Its result goes back as JSON."""
