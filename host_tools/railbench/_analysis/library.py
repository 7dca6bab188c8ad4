"""`railbench.read` and `railbench.verify`."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from railbench._analysis.choices import Choices, FilePath, JudgingOptions, ReadingOptions
from railbench._analysis.decode import Frame, frame_of
from railbench._analysis.selection import open_source
from railbench._analysis.verdict import Verdict, verdict_of
from railbench._analysis.verification import open_verification
from railbench._capture import find_parts
from railbench._files import InputError

_note = logging.getLogger("railbench").info


def read(path: FilePath, **options: Unpack[ReadingOptions]) -> Iterator[Frame]:
    """Stream a capture's frames, as `railbench decode` does, and with its options.

    Raises InputError at once for a file that cannot be read, and after the last good frame for
    one that is damaged.
    """
    frames = _frames(*_with_parts(path, Choices.from_keywords(options, ReadingOptions)))
    next(frames)
    return filter(None, frames)


def _with_parts(path: FilePath, choices: Choices) -> tuple[Path, Choices]:
    first, *rest = find_parts([Path(path)])
    return first, replace(choices, parts=tuple(rest))


def _frames(path: Path, choices: Choices) -> Iterator[Frame | None]:
    """Starts with None, once the file is open."""
    with open_source(path, choices, _note) as source:
        yield None
        for packet in source.packets():
            yield frame_of(source.link, packet, source.capture.resolution_ns)


def verify(
    path: FilePath,
    *,
    report: FilePath | None = None,
    lang: str = "en",
    **options: Unpack[JudgingOptions],
) -> Verdict:
    """Judge a capture by its link's rules, as `railbench verify` does, and with its options.

    A broken rule is a finding. Raises InputError only for input that is unusable.
    `lang` is the report's language.
    """
    if lang not in ("en", "ko"):
        raise InputError(f"lang: expected en or ko, got {lang!r}")
    first, choices = _with_parts(path, Choices.from_keywords(options, JudgingOptions))
    page = None if report is None else Path(report)
    with open_verification(first, choices, page, _note, lang) as verification:
        findings = list(verification.findings())
    return verdict_of(verification.judgement, findings)
