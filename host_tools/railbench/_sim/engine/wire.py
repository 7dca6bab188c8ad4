"""One twisted pair, and the transceivers on it.

Characters are not events of their own. `settle` delivers all those that have ended since it
was last called, and is called before every read and every change to the wire.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from .agenda import Agenda, Dice

    class Receiver(Protocol):
        def hear(self, data: bytes, end: int) -> None: ...

        def check_idle(self, quiet_since: int) -> None: ...

        def stall(self) -> None: ...


IDLE_BITS = 32
_HALF_BITS_SAMPLED = 19  # an ideal UART fails once it has slipped by one in as many


class Transceiver:
    def __init__(self, name: str, automatic: bool = False, echo: bool = False) -> None:
        self.name = name
        self.automatic = automatic  # drives exactly while it sends, with no DE pin
        self.echo = echo  # hears the line while it drives
        self.floating = False  # reads 0x00 at every DE edge on the line
        self.uart: Receiver | None = None
        self.enabled = False  # DE is high
        self.driving = False
        self.mutes = self.deafenings = 0  # how many such faults it has now
        self.cuts = 0  # a bit for each cut between this and the probe
        self.sending: Stream | None = None


class Stream:
    """Characters sent back to back. Without `data` they are random and never end."""

    def __init__(self, sender: Transceiver, start: int, char_ns: int, data: "bytes | None") -> None:
        self.sender = sender
        self.start = start
        self.char_ns = char_ns
        self.data = data
        self.delivered = 0
        self.disturbed = False  # the character now under way has met another driver


class Wire:
    def __init__(self, agenda: "Agenda", dice: "Dice", baud: int, char_bits: int) -> None:
        self._agenda = agenda
        self._dice = dice
        self.char_ns = char_bits * 1_000_000_000 // baud
        self._idle_ns = IDLE_BITS * 1_000_000_000 // baud
        self.transceivers: list[Transceiver] = []
        self.flips_per_billion = 0  # the chance that a character has a wrong bit
        self.is_prompt = False  # each character is delivered as it ends, which is slower
        self._drivers: list[Transceiver] = []
        self._streams: list[Stream] = []
        self._heard_until: dict[int, int] = {}  # for each stretch of cable

    def drive(self, sender: Transceiver, enabled: bool) -> None:
        on = enabled and not sender.mutes
        if enabled == sender.enabled and on == sender.driving:
            return
        self.settle()
        sender.enabled = enabled
        if on == sender.driving:
            return
        now = self._agenda.now
        sender.driving = on
        if sender.name:
            self._agenda.records.append((now, "drive", sender.name, on))
        if on:
            self._drivers.append(sender)
            self._float(sender)
        else:
            self._drivers.remove(sender)
            if sender.sending:
                if not enabled:
                    self._agenda.records.append((now, "clipped", sender.name))
                self._agenda.at(now + self._idle_ns, self._check_idle)
            if any(listener.floating for listener in self.transceivers):
                self._agenda.at(now + self.char_ns, self._float, sender)
        self._note_collisions()

    def send(self, sender: Transceiver, data: "bytes | None", char_ns: int) -> None:
        """Start sending, or add to what is being sent."""
        self.settle()
        stream = sender.sending
        if stream and stream.data and data:
            stream.data += data
        else:
            if sender.automatic:
                self.drive(sender, True)
            stream = sender.sending = Stream(sender, self._agenda.now, char_ns, data)
            self._streams.append(stream)
            self._note_collisions()
        if stream.data:
            end = stream.start + len(stream.data) * stream.char_ns
            self._agenda.at(end + self._idle_ns, self._check_idle)
            if sender.automatic:
                self._agenda.at(end, self._switch_off, sender)
            if self.is_prompt and data:
                for behind in range(len(data)):
                    self._agenda.at(end - behind * stream.char_ns, self.settle)

    def silence(self, sender: Transceiver) -> None:
        """Stop in mid-character, as when the power goes."""
        self.settle()
        if sender.sending:
            self._streams.remove(sender.sending)
            sender.sending = None
            self._agenda.at(self._agenda.now + self._idle_ns, self._check_idle)
        self.drive(sender, False)

    def cut(self, beyond: list[Transceiver], bit: int) -> None:
        """Toggle one cut, which parts these transceivers from the rest."""
        self.settle()
        for transceiver in beyond:
            transceiver.cuts ^= bit
        self._agenda.at(self._agenda.now + self._idle_ns, self._check_idle)
        self._note_collisions()

    def settle(self, _: None = None) -> None:
        if not self._streams:
            return
        now = self._agenda.now
        for stream in tuple(self._streams):
            ended = (now - stream.start) // stream.char_ns
            if stream.data is not None and ended >= len(stream.data):
                ended = len(stream.data)
                self._streams.remove(stream)
                stream.sender.sending = None
            if ended > stream.delivered and stream.sender.driving:
                self._deliver(stream, ended)
            stream.delivered = ended

    def _deliver(self, stream: Stream, ended: int) -> None:
        sender, char_ns = stream.sender, stream.char_ns
        # Receivers follow the stream that began first, and miss what overlaps it.
        taken = self._heard_until.get(sender.cuts, 0) - stream.start + char_ns // 2
        first = max(stream.delivered, taken // char_ns)
        collides = len(self._drivers) > 1 and self._collides(sender)
        disturbed, stream.disturbed = stream.disturbed, collides
        if first >= ended:
            return
        if stream.data is None:
            data = bytes([self._dice.below(256) for _ in range(ended - first)])
        else:
            data = stream.data[first:ended]
            if collides or disturbed:
                data = self._garble(data, len(data) if collides else 1)
            elif abs(char_ns - self.char_ns) * _HALF_BITS_SAMPLED > self.char_ns:
                data = self._garble(data, len(data))
            if self.flips_per_billion:
                data = self._flip_bits(data)
        end = self._heard_until[sender.cuts] = stream.start + ended * char_ns
        if not sender.cuts:
            self._agenda.records.append((stream.start + first * char_ns, "bytes", char_ns, data))
        for listener in self.transceivers:
            if listener.uart and listener.cuts == sender.cuts and not listener.deafenings:
                if listener.echo or not listener.enabled:
                    listener.uart.hear(data, end)

    def _collides(self, sender: Transceiver) -> bool:
        return any(other is not sender and other.cuts == sender.cuts for other in self._drivers)

    def _note_collisions(self) -> None:
        if len(self._drivers) > 1:
            for stream in self._streams:
                stream.disturbed = stream.disturbed or self._collides(stream.sender)

    def _garble(self, data: bytes, count: int) -> bytes:
        return bytes([byte ^ (1 + self._dice.below(255)) for byte in data[:count]]) + data[count:]

    def _flip_bits(self, data: bytes) -> bytes:
        flipped = bytearray(data)
        for i in range(len(data)):
            if self._dice.below(1_000_000_000) < self.flips_per_billion:
                flipped[i] ^= 1 << self._dice.below(8)
        return bytes(flipped)

    def _switch_off(self, sender: Transceiver) -> None:
        self.settle()
        if not sender.sending:
            self.drive(sender, False)

    def _float(self, sender: Transceiver) -> None:
        for listener in self.transceivers:
            if listener.floating and listener.uart and listener.cuts == sender.cuts:
                self.settle()
                is_busy = any(stream.sender.cuts == sender.cuts for stream in self._streams)
                if not is_busy and not listener.deafenings:
                    listener.uart.hear(b"\0", self._agenda.now)
                    self._agenda.at(self._agenda.now + self._idle_ns, self._check_idle)

    def _check_idle(self, _: None) -> None:
        self.settle()
        quiet_since = self._agenda.now - self._idle_ns
        for listener in self.transceivers:
            if listener.uart:
                listener.uart.check_idle(quiet_since)
