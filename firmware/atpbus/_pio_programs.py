"""The PIO programs. `rp2.asm_pio` replaces a program's globals with the instructions."""
# ruff: noqa: F821
# mypy: disable-error-code="name-defined, call-overload, no-untyped-call, untyped-decorator"

import rp2

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._config import BusSettings

TX_CLOCKS = 32  # a bit
TX_LEAD = 6  # clocks from being enabled to the first start bit


def transmitter(bus: "BusSettings", has_de: bool) -> "Any":
    """Sends until its FIFO is empty. DE rises four clocks early, and falls one clock late."""

    def drive(instruction: "Any", level: int = 1) -> "Any":
        return instruction.side(level) if has_de else instruction

    @rp2.asm_pio(
        out_init=rp2.PIO.OUT_HIGH,
        sideset_init=rp2.PIO.OUT_LOW if has_de else None,
        out_shiftdir=rp2.PIO.SHIFT_RIGHT,
    )
    def program() -> None:
        label("idle")
        drive(pull(), 0)
        wrap_target()
        drive(set(x, 7))[3]
        drive(mov(pins, null))[15]  # the start bit
        drive(mov(isr, invert(null) if bus.parity == "odd" else null))[14]
        label("bit")
        drive(out(y, 1))
        drive(mov(pins, y))[15]
        drive(jmp(y_dec, "one"))
        drive(jmp("next"))
        label("one")
        drive(mov(isr, invert(isr)))
        label("next")
        drive(jmp(x_dec, "bit"))[12]
        drive(nop())
        if bus.parity != "none":
            drive(mov(pins, isr))[15]
            drive(nop())[15]
        for _ in range(2 * bus.stop_bits - 1):
            drive(mov(pins, invert(null)))[15]
        drive(mov(x, status))[9]  # zero if the FIFO has more
        drive(jmp(not_x, "more"))
        drive(jmp("idle"))[5]
        label("more")
        drive(pull())

    return program


def receiver(bits: int, clocks: int) -> "Any":
    """Pushes the `bits` after each start bit, two clocks after the middle of the last."""
    half = clocks // 2

    @rp2.asm_pio(in_shiftdir=rp2.PIO.SHIFT_RIGHT)
    def program() -> None:
        label("idle")
        wait(1, pin, 0)
        wait(0, pin, 0)
        set(x, bits - 1)[half - 2]
        jmp(pin, "idle")  # a glitch
        label("bit")
        nop()[half - 2]
        nop()[half - 2]
        in_(pins, 1)
        jmp(x_dec, "bit")
        in_(null, 32 - bits)
        push(noblock)

    return program


def stopwatch() -> "Any":
    """Pushes a count for each low pulse and each high one, in turn: see `_tap_format.PULSES`."""

    @rp2.asm_pio()
    def program() -> None:
        mov(x, invert(null))
        label("low")
        jmp(pin, "rose")
        jmp(x_dec, "low")
        label("rose")
        mov(isr, invert(x))
        push()
        mov(x, invert(null))[1]
        jmp("look")
        label("high")
        jmp(x_dec, "look")
        label("look")
        jmp(pin, "high")
        mov(isr, invert(x))
        push()[2]

    return program
