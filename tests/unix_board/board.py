"""Real MicroPython as a board: a folder for its flash, and a pseudo-terminal for its USB port."""

import os
import select
import subprocess
import termios
import threading
import time
import tty
from pathlib import Path

from railbench._sim.micropython import micropython_command

# Opening the terminal makes it the controlling one, so that Ctrl-C interrupts.
_BOOT = 'exec "$@" <>"$CONSOLE" >&0 2>&0'


def raw_terminal():
    master, slave = os.openpty()
    tty.setraw(slave)
    return master, slave


class UnixBoard:
    """Restarts whenever it stops. `tamper` sees, and may change, all that the PC sends."""

    def __init__(self, folder, bus_port="", boot_seconds=0):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        self.tamper = lambda data: data
        self.boots = 0
        self._bus_port = bus_port
        self._boot_seconds = boot_seconds
        self._usb, self._host_end = raw_terminal()
        os.set_blocking(self._usb, False)
        self.port = os.ttyname(self._host_end)
        self._running = True
        self._cut = False
        self._thread = threading.Thread(target=self._live)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.unplug()

    def unplug(self):
        if self._running:
            self._running = False
            self._thread.join()
            os.close(self._usb)
            os.close(self._host_end)

    def wait_for_prompt(self):
        output = b""
        while b">>> " not in output:
            assert select.select([self._host_end], [], [], 30)[0], output
            output += os.read(self._host_end, 1024)

    def cut_power(self):
        self._cut = True

    def _live(self):
        while self._running:
            time.sleep(self._boot_seconds)
            termios.tcflush(self._usb, termios.TCIFLUSH)
            console, board_end = raw_terminal()
            self._cut = False
            with self._boot(board_end) as process:
                self.boots += 1
                while self._running and not self._cut and process.poll() is None:
                    self._relay(console)
                process.kill()
            os.close(console)
            os.close(board_end)

    def _boot(self, terminal):
        modes = termios.tcgetattr(terminal)
        modes[3] |= termios.ISIG | termios.NOFLSH
        modes[6][termios.VQUIT] = modes[6][termios.VSUSP] = b"\0"
        termios.tcsetattr(terminal, termios.TCSANOW, modes)
        main = ["-i", "main.py"] if (self.folder / "main.py").exists() else []
        return subprocess.Popen(
            ["sh", "-c", _BOOT, "sh", *micropython_command(), *main],
            cwd=self.folder,
            start_new_session=True,
            env={
                **os.environ,
                "CONSOLE": os.ttyname(terminal),
                "BUS_PORT": self._bus_port,
                "MICROPYPATH": f"lib:{Path(__file__).parent}",
            },
        )

    def _relay(self, console):
        ready = select.select([self._usb, console], [], [], 0.02)[0]
        if self._usb in ready:
            os.write(console, self.tamper(os.read(self._usb, 1024)))
        if console in ready:
            output = os.read(console, 1024)
            if select.select([], [self._usb], [], 0)[1]:
                os.write(self._usb, output)
