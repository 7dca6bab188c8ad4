"""The bench page as the server takes it. By itself it is read-only."""

from pathlib import Path
from typing import Any

from railbench._analysis.bench.view import BenchView, Display
from railbench._bus import BusLink
from railbench._capture import MS, SECOND, clock, nanoseconds_of
from railbench._output import Phrase, template, translated


class BenchPage:
    def __init__(self, view: BenchView, title: str, language: str = "en") -> None:
        self._view = view
        self._title = title
        self._language = language

    def html(self, secret: str) -> str:
        link = self._view.link
        return template(str(Path(__file__).parent), "bench.html", self._language).render(
            title=self._title,
            link=link,
            secret=secret,
            zip=zip,
            is_bus=isinstance(link, BusLink),
            **self._setup(),
        )

    def state(self, since: int) -> dict[str, Any]:
        view = self._view
        with view.lock:
            entries, number = view.entries_since(since)
            findings = [
                (clock(nanoseconds_of(f.time), MS)[-12:], f.rule, f.node, self._say(f.detail))
                for f in reversed(view.findings)
            ]
            return {
                "now": view.now_ns / SECOND,
                "clock": clock(view.now_ns, SECOND),
                "next": number,
                "entries": entries,
                "lanes": list(view.lanes),
                "nodes": {role: self._node(role) for role in view.states},
                "display": self._display()._asdict(),
                "findings": findings,
                "findingCount": view.finding_count,
            }

    def act(self, *request: Any) -> object:
        """Returns whether it was done, and what to say."""
        return False, self._say(Phrase("This page only listens."))

    def _setup(self) -> dict[str, Any]:
        return {"faults": (), "is_simulated": False, "is_operable": False}

    def _node(self, role: str) -> dict[str, Any]:
        state, peer = self._view.states[role]
        return {"state": state, "peer": peer}

    def _display(self) -> Display:
        return self._view.display()

    def _say(self, text: str) -> str:
        return str(translated(text, self._language))
