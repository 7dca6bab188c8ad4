"""The bundled firmware, unchanged, on emulated Picos."""

import json
import re
import socket
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from railbench._bus.tap import TapStream
from tests.emulated.pico import NO_IMAGE, bundled, stamp_errors
from tests.emulated.wire import Wire, image
from tests.scenarios import SECOND, TYPES, encode, line_bits

pytestmark = [pytest.mark.emulated, pytest.mark.skipif(not image(), reason=NO_IMAGE)]
BUSY_WITH_A_WATCHDOG = b"""
import machine
watchdog = machine.WDT(timeout=2000)
while True:
    watchdog.feed()
    machine.idle()
"""


def with_driver(role, driver, folder):
    settings = folder / "rig.toml"
    settings.write_text(f"board.driver = '{driver}'")
    return bundled(role, settings)


def railbench_over_usb(wire, board, *arguments):
    """Runs the command with a loopback socket for the board's USB cable."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = f"socket://127.0.0.1:{server.getsockname()[1]}"
        command = [sys.executable, "-m", "railbench", *arguments, "--port", port]
        with subprocess.Popen([*command, "--timeout", "300"], stdout=subprocess.PIPE) as process:
            with server.accept()[0] as cable:
                cable.setblocking(False)
                cable.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while process.poll() is None:
                    with suppress(OSError):
                        board.typed.extend(cable.recv(4096))
                    wire.run(0.001)
                    time.sleep(0.002)  # an idle board would outrun the PC, and so its watchdog
                    with suppress(OSError):
                        del board.console[: cable.send(board.console)]
            output = process.stdout.read().decode()
    assert process.returncode == 0, output
    return output


def test_a_busy_board_is_flashed_and_then_reports_its_status():
    wire = Wire()
    board = wire.plug_in({"main.py": BUSY_WITH_A_WATCHDOG})
    wire.run(0.5)
    output = railbench_over_usb(wire, board, "flash", "--board", "pico", "--role", "atp1")
    assert "Compiling for armv6m" in output
    assert "cut short" not in output
    assert not board.bursts
    wire.run_until(lambda: board.bursts)
    assert (board.resets, board.bursts[0].data[3]) == (1, TYPES["CR"])

    assert json.loads(railbench_over_usb(wire, board, "status", "--json"))["state"] == "calling"
    wire.run(0.3)
    first, *later = (burst.start for burst in board.bursts)
    assert all(abs(start - first - n * 1e8) < 50_000 for n, start in enumerate(later, 1))


def test_linking_and_an_mmi_change_over_between_the_two_drivers(tmp_path):
    wire = Wire()
    atp, mmi1 = wire.plug_in(bundled("atp1")), wire.plug_in(bundled("mmi1"))
    mmi2 = wire.plug_in(with_driver("mmi2", "uart", tmp_path))
    wire.run_until(lambda: len(mmi1.bursts) == 3)
    assert not mmi2.bursts
    wire.boards.remove(mmi1)
    cut_at = wire.now
    wire.run_until(lambda: len(mmi2.bursts) == 2)
    first_bp = next(burst for burst in atp.bursts if burst.start > mmi2.bursts[0].end)
    assert first_bp.end - cut_at < SECOND
    status = mmi2.status()
    assert (status["peer"], status["cab"]["stale"]) == ("atp1", False)
    for board in (atp, mmi1, mmi2):
        assert not board.undriven_chars
        assert all(burst.release >= burst.end for burst in board.bursts)


@pytest.mark.parametrize("driver", ["pio", "uart"])
def test_the_tap_keeps_to_the_resolution_that_it_claims(driver, tmp_path):
    wire = Wire()
    atp, tap = (wire.plug_in(with_driver(role, driver, tmp_path)) for role in ("atp1", "tap"))
    wire.run_until(lambda: len(atp.bursts) == 3)
    wire.run(0.02)
    errors = stamp_errors(tap, atp.bursts)
    assert len(errors) == (27 if driver == "pio" else 3)
    stream = TapStream()
    list(stream.feed(bytes(tap.console), 0))
    assert max(errors) - min(errors) < 1000 * stream.hello["resolution_us"]
    assert not tap.bursts


def test_the_pio_tap_tells_what_is_wrong_with_a_line():
    wire = Wire()
    tap, stream = wire.plug_in(bundled("tap")), TapStream()
    wire.run_until(lambda: tap.console)

    def said_of(levels, bit_ns=None):
        wire.play(wire.now + 1e6, levels, bit_ns)
        wire.run(0.3)
        list(stream.feed(bytes(tap.console), 0))
        tap.console.clear()
        return stream.line.summary()

    traffic = [*line_bits(encode("CR", "atp1", "mmi1")), *[1] * 100] * 3
    spoilt = [*[0] * 30, 1, *line_bits(b"A")[:-1], 0, 1, 1]
    assert re.fullmatch(
        r"38[34].. baud measured; 1 break, 1 framing error", said_of(spoilt + traffic)
    )
    said_of(traffic, 2 * wire.bit_ns)
    assert "runs at about 19200 baud" in said_of(traffic, 2 * wire.bit_ns)
    assert said_of([1 - level for level in traffic]).endswith("A and B are swapped")
