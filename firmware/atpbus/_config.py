"""A node's settings, their defaults and their limits. Boards and host tools both use this."""

from ._layout import Layout
from ._line_time import LineTime
from ._table import Table

ROLES = ("atp1", "atp2", "mmi1", "mmi2")
FRAME_TYPES = ("bp", "cr", "cc", "dt")

_FIRST_OVERHEAD = 9  # the bytes of an empty frame, in the first format
# Three frames hold BP, cab data and an acknowledgement, and one holds every waiting driver input.
_SMALLEST_SLOT_DATA = 29
# What a node keeps clear with no guard, since two crystals never quite agree.
_LEAST_MARGIN = 400
# Its console runs at 115200, and a short frame's record is twice the frame's size.
_ESP32_TAP_BAUD = 57_600


class Profile:
    """The frame format. Every default is an assumption: real units' formats are unpublished."""

    def __init__(self, table: Table) -> None:
        is_first_format = table.version(2) == 1
        table.choice("link", "bus", ("bus",))
        layout = self.layout = Layout(Table(_as_second_format(table)) if is_first_format else table)
        if "type" not in layout.at or not ("src" in layout.at or "dst" in layout.at):
            raise table.error("frame.layout", "the bus needs a type, and a dst or a src")
        self.max_payload = min(253, layout.most_data)
        self.types = _codes(table.table("types"), FRAME_TYPES, (0xB0, 0xC0, 0xC1, 0xD0))
        self.addresses = _codes(table.table("addresses"), ROLES, (0x11, 0x12, 0x21, 0x22))
        for name, code in zip(FRAME_TYPES, self.types):
            if layout.at["type"] < len(layout.start) and code not in list(layout.start[-1]):
                raise table.error(f"types.{name}", "the start mark is the type, so it must be one")
        table.finish()


def _as_second_format(table: Table) -> dict[str, object]:
    frame, crc = table.table("frame"), table.table("crc")
    if frame.has("layout"):
        raise table.error("format", "a profile with frame.layout needs format = 2")
    fields = ("stx", "length", "seq", "type")
    tables: dict[str, object] = {
        "frame": {
            "layout": "start length seq type dst src data check end",
            "start": frame.number("stx", 0x02, 0, 0xFF),
            "end": frame.number("etx", 0x03, 0, 0xFF),
        },
        "length": {"extra": frame.number("length_extra", 2, 0, _FIRST_OVERHEAD)},
        "check": {
            "kind": "crc",
            "polynomial": crc.number("polynomial", 0x8005, 1, 0xFFFF),
            "initial": crc.number("initial", 0, 0, 0xFFFF),
            "reflected": crc.flag("reflected", False),
            "final_xor": crc.number("final_xor", 0, 0, 0xFFFF),
            "byte_order": crc.choice("byte_order", "big", ("big", "little")),
            "from": fields.index(crc.choice("first_field", "length", fields)),
        },
    }
    frame.finish()
    crc.finish()
    return tables


def _codes(table: Table, names: tuple[str, ...], defaults: tuple[int, ...]) -> tuple[int, ...]:
    codes = tuple(table.number(name, defaults[i], 0, 0xFF) for i, name in enumerate(names))
    table.distinct(names, codes)
    table.finish()
    return codes


class BusSettings:
    """The line, and each choice that the paper leaves open. Times are held in microseconds."""

    def __init__(self, table: Table, layout: "Layout | None" = None) -> None:
        self.baud = table.number("baud", 38400, 9600, 230400)
        self.parity = table.choice("parity", "none", ("none", "even", "odd"))
        self.stop_bits = table.number("stop_bits", 1, 1, 2)
        self.char_bits = 9 + (self.parity != "none") + self.stop_bits
        self.line = LineTime(self.baud, self.char_bits)
        overhead = layout.overhead if layout else _FIRST_OVERHEAD
        self.growth = 2 if layout and layout.codes else 1  # the most that stuffing can do
        self.empty_frame = self.line.duration(layout.size_for(0) if layout else overhead)
        self.longest_empty_frame = self.growth * self.empty_frame

        lenient = self.is_lenient = table.choice("accept", "own", ("own", "paper")) == "paper"
        self.sequence = table.choice("sequence", "sender", ("sender", "link", "shared", "none"))
        if layout and "seq" not in layout.at:
            self.sequence = "none"
        self.raw_data = table.flag("raw_data", lenient)
        self.input_slots = table.number("input_slots", 10, 2, 100)

        self.atp_slot = 1000 * table.number("atp_slot_ms", 100, 20, 1000)
        self.mmi_slot = 1000 * table.number("mmi_slot_ms", 100, 20, 1000)
        self.cycle = self.atp_slot + self.mmi_slot
        self.guard = table.time("guard_ms", 2000, 0, 100_000)
        self.margin = max(self.guard, _LEAST_MARGIN)
        self.tolerance = table.time("tolerance_ms", max(self.guard >> 1, 1000), 10, 100_000)
        self.clock_ppm = table.number("clock_ppm", 250, 0, 50_000)
        self.lead = 1000 * table.number("lead_ms", self.atp_slot // 2500, 1, self.atp_slot // 1000)

        call = self.call = 1000 * table.number("call_ms", 100, 20, 1000)
        self.call_from = table.choice("call_from", "end" if lenient else "start", ("start", "end"))
        self.call_period = call + self.empty_frame * (self.call_from == "end")
        self.grace = 1000 * table.number("grace_ms", 120_000, 0, 500_000)
        self.first_bp = table.time("first_bp_ms", call >> 1, 0, call)
        self.relink_bp = table.time("relink_bp_ms", min(self.first_bp, call // 10), 0, call)
        self.sleep = 1000 * table.number("sleep_ms", 2000, 0, 500_000)

        self.is_mmi_silent = table.choice("idle_mmi", "empty", ("empty", "silent")) == "silent"
        self.allows_silence = self.is_mmi_silent or lenient
        self.empty_slots = table.number("empty_slots", 50 if self.allows_silence else 3, 0, 10_000)
        self.trial_slots = table.number("trial_slots", 10, 0, 10_000)
        callees = ("last", "other") + ROLES[2:]
        self.call_first = table.choice("call_first", "last", callees)
        self.grace_after_loss = table.flag("grace_after_loss", False)
        self.takeover_call_first = table.choice("takeover_call_first", self.call_first, callees)
        self.grace_after_takeover = table.flag("grace_after_takeover", self.grace_after_loss)

        self.authority = table.choice("authority", "auto", ("auto", "pin", "fixed"))
        self.master = table.choice("master", "atp1", ROLES[:2])
        # Two lost cycles leave three between the frames that are heard. Much longer, and a
        # take-over at 9600 baud would leave the display without data for over a second.
        beat = max(self.cycle, call)
        outlast = (3 * beat + 2 * self.guard) // 1000 + 21
        soonest = (beat + max(self.atp_slot, call)) // 1000
        self.takeover = 1000 * table.number("takeover_ms", outlast, soonest, 60_000)
        self.stagger = 1000 * table.number("stagger_ms", 75, 20, 10_000)
        self.recovery = table.time("recovery_ms", 0, 1000, 1_000_000_000)  # 0: worked out
        table.finish()

        smallest_slot = self.line.duration(3 * overhead + _SMALLEST_SLOT_DATA) + 3 * self.margin
        for key, time, least in (
            ("atp_slot_ms", self.atp_slot, smallest_slot),
            ("mmi_slot_ms", self.mmi_slot, smallest_slot),
            ("call_ms", call, 4 * self.empty_frame + 4 * self.margin),
        ):
            if time < least:
                raise table.error(
                    key, f"needs at least {least // 1000 + 1} at this baud rate and guard_ms"
                )


class Board:
    """Which peripherals and pins the node uses. A pin that is not wired is None."""

    def __init__(self, table: Table) -> None:
        self.port = table.choice("port", None, ("rp2", "esp32", "stm32"))
        self.uart = table.number("uart", None, 0, 15)
        self.tx = read_pin(table, "tx")
        self.rx = read_pin(table, "rx")
        self.driver = table.choice("driver", "uart", ("uart", "pio"))
        if self.driver == "pio" and (self.port != "rp2" or self.tx is None or self.rx is None):
            raise table.error("driver", "pio needs the rp2 port, and pins for tx and rx")
        if table.get("de") is None:  # forgetting DE must not pass for an automatic transceiver
            raise table.unexpected("de", "a pin, or false for a transceiver that switches itself")
        self.de = read_pin(table, "de")
        self.led = read_pin(table, "led")
        self.authority = read_pin(table, "authority")
        self.display = read_pin(table, "display")
        table.distinct(
            ("tx", "rx", "de", "led", "authority", "display"),
            (self.tx, self.rx, self.de, self.led, self.authority, self.display),
        )
        self.timer = table.number("timer", None if self.port == "stm32" else -1, -1, 17)
        self.hard_irq = table.flag("hard_irq", self.port != "esp32")
        self.console = table.flag("console", True)
        self.watchdog_ms = table.number("watchdog_ms", 2000, 0, 30_000)
        if 0 < self.watchdog_ms < 500:
            raise table.unexpected("watchdog_ms", "at least 500, or 0 for no watchdog")
        table.finish()


def read_pin(table: Table, key: str) -> "int | str | None":
    pin = table.get(key, False)
    if pin is False:
        return None
    if (type(pin) is int and 0 <= pin <= 255) or (type(pin) is str and pin):
        return pin
    raise table.unexpected(key, "a pin's number or name, or false")


class Config:
    """Everything in config.json. Raises ConfigError."""

    def __init__(self, values: object) -> None:
        table = Table(values)
        table.version(1)
        self.role = table.choice("role", None, ROLES + ("tap",))
        self.app = table.text("app", "atpbus.train_run")
        self.profile = Profile(table.table("profile"))
        self.bus = BusSettings(table.table("bus"), self.profile.layout)
        self.board = Board(table.table("board"))
        self.dictionary = table.get("dictionary")  # as the host tools write it
        table.finish()
        self.index = (ROLES + ("tap",)).index(self.role)
        self.is_atp = self.index < 2
        if self.role != "tap" and (obstacle := _obstacle_to_playing(self.profile.layout)):
            raise table.error("profile.frame.layout", f"a node cannot play it: {obstacle}")
        if self.role == "tap" and self.board.port == "esp32" and self.bus.baud > _ESP32_TAP_BAUD:
            cause = f"an ESP32's console cannot carry a tap above {_ESP32_TAP_BAUD}; use a Pico"
            raise table.error("bus.baud", cause)
        if self.is_atp and self.bus.authority == "pin" and self.board.authority is None:
            raise table.error("board.authority", 'needs a pin, because bus.authority is "pin"')


def _obstacle_to_playing(layout: Layout) -> str:
    if layout.is_open_ended:
        return "with neither a length nor an end, it would learn too late that a frame is over"
    if not (layout.length_size or layout.check or layout.protects_end):
        return "with no length, check or stuffing, data that holds the end mark would be cut"
    if "dst" not in layout.at:
        return "with no dst, both MMIs would answer each CR"
    return "data must have room for 26 bytes" if layout.most_data < 26 else ""
