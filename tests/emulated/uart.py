"""rp2040py's own UART sends in zero time, and locks MicroPython in its transmit interrupt."""

from collections import deque

from rp2040py.peripherals.uart import RPUART

DR, FR, IFLS = 0x00, 0x18, 0x34
BUSY, RXFE, TXFF, RXFF, TXFE = 1 << 3, 1 << 4, 1 << 5, 1 << 6, 1 << 7
RX_IRQ, TX_IRQ, RX_TIMEOUT_IRQ = 1 << 4, 1 << 5, 1 << 6
CLK_PERI_CTRL = 0x40008048
FIFO_DEPTH = 32
FIFO_LEVELS = (4, 8, 16, 24, 28)


class TimedUart(RPUART):
    """A PL011 whose characters take line time."""

    def __init__(self, board) -> None:
        stock = board.mcu.uart[0]
        super().__init__(board.mcu, stock.name, stock.irq, stock.dreq)
        self.board = board
        self.queue: deque[int] = deque()
        self.shifting = False
        self.levels = 0x12
        self.shift_done = board.clock.create_alarm(self._shift_next)
        self.rx_quiet = board.clock.create_alarm(self._rx_timeout)

    @property
    def baud_rate(self) -> int:
        # MicroPython clocks the UART from the 48 MHz USB PLL; the emulator assumes 125 MHz.
        from_usb_pll = self.rp2040.read_uint32(CLK_PERI_CTRL) >> 5 & 7 == 2
        return round((48e6 if from_usb_pll else 125e6) / (16 * self.baud_divider))

    @property
    def char_ns(self) -> float:
        line = self._line_ctrl_register
        bits = 2 + self.word_length + (line >> 1 & 1) + (line >> 3 & 1)
        return bits * 1e9 / self.baud_rate

    @property
    def flags(self) -> int:
        return (
            RXFF * self.rx_fifo.full
            | RXFE * self.rx_fifo.empty
            | TXFE * (not self.queue)
            | TXFF * (len(self.queue) >= FIFO_DEPTH)
            | BUSY * self.shifting
        )

    def check_interrupts(self) -> None:
        self.rp2040.set_interrupt(self.irq, bool(self._interrupt_status & self._interrupt_mask))

    def _flag(self, bits: int, on: bool) -> None:
        self._interrupt_status = self._interrupt_status & ~bits | bits * on
        self.check_interrupts()

    def _shift_next(self) -> None:
        self.shifting = bool(self.queue)
        if self.shifting:
            self.board.send(self.queue.popleft(), self.char_ns)
            self.shift_done.schedule(self.char_ns)
            if len(self.queue) == FIFO_LEVELS[self.levels & 7]:
                self._flag(TX_IRQ, True)

    def _rx_timeout(self) -> None:
        self._flag(RX_TIMEOUT_IRQ, not self.rx_fifo.empty)

    def feed_byte(self, value: int) -> None:
        if not self.enabled:
            return
        self.rx_fifo.push(value)
        self.rx_quiet.schedule(32e9 / self.baud_rate)
        if self.rx_fifo.item_count >= FIFO_LEVELS[self.levels >> 3 & 7]:
            self._flag(RX_IRQ, True)

    def read_uint32(self, offset: int) -> int:
        if offset == IFLS:
            return self.levels
        if offset != DR:
            return super().read_uint32(offset)
        value = self.rx_fifo.pull()
        if self.rx_fifo.item_count < FIFO_LEVELS[self.levels >> 3 & 7]:
            self._flag(RX_IRQ | RX_TIMEOUT_IRQ * self.rx_fifo.empty, False)
        return value

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == IFLS:
            self.levels = value & 0x3F
        elif offset == DR:
            self.queue.append(value & 0xFF)
            if not self.shifting:
                self._shift_next()
        else:
            super().write_uint32(offset, value)
