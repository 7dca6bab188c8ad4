"""Writes conclusions as a profile, each line with how sure it is."""

from railbench._analysis.detection.findings import Conclusion

_IN_HEX = ("polynomial", "initial", "final_xor", "mask", "flags", "escape", "xor")


def profile_text(link: str, conclusions: list[Conclusion]) -> str:
    sections: dict[str, list[str]] = {"frame": []}
    for conclusion in conclusions:
        comments: dict[str, str] = {}
        for place, value in conclusion.settings.items():
            section, _, key = place.partition(".")
            entry = f"{key} = {_spelt(section, key, value)}"
            # The evidence is given once.
            comment = comments.get(section, f"{conclusion.confidence}: {conclusion.evidence}")
            comments[section] = conclusion.confidence
            entries = sections.setdefault(section, [])
            entries.insert(0 if key == "layout" else len(entries), f"{entry:<28} # {comment}")
    lines = ["# Made by `railbench detect`. Keys that are not here keep their assumed defaults."]
    lines += ["format = 2", f'link = "{link}"']
    for section, entries in sections.items():
        lines += ["", f"[{section}]", *entries]
    return "\n".join(lines) + "\n"


def _spelt(section: str, key: str, value: object) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    if isinstance(value, int) and (key in _IN_HEX or section in ("types", "addresses")):
        return f"0x{value:0{2 if value < 1 << 8 else 4 if value < 1 << 16 else 8}X}"
    return str(value).lower()
