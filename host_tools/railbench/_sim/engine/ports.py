"""What each MicroPython port accepts, read from the source of release 1.28."""


class Port:
    name = ""
    uarts: tuple[int, ...] = ()
    uart_keywords: tuple[str, ...] = ("baudrate", "bits", "parity", "stop", "rxbuf", "timeout")
    default_rxbuf = 256
    smallest_buffer = 0
    rx_fifo = 32
    write_blocks = False  # until the last stop bit
    write_may_be_short = False
    idle_after_first_byte = False
    uart_timer: "int | None" = None  # the timer that IRQ_RXIDLE takes for itself
    timer_starts: "int | None" = None  # the clock stops at the start after this many
    timers: tuple[int, ...] = (-1,)
    timer_step_ns = 1000
    pyb_timers: tuple[int, ...] = ()
    hard_irq = True
    longest_watchdog_ms = 1 << 30
    console_fifo = 256
    console_is_uart = False  # which always polls as ready, and sleeps when it is full

    def has_pin(self, pin: object) -> bool:
        raise NotImplementedError

    def routes(self, uart: int, signal: str, pin: object) -> bool:
        """Whether this pin can be the UART's "tx" or "rx"."""
        return True


class _Rp2(Port):
    name = "rp2"
    uarts = (0, 1)
    uart_keywords = Port.uart_keywords + ("tx", "rx", "txbuf")
    write_may_be_short = True
    longest_watchdog_ms = 8388

    def has_pin(self, pin: object) -> bool:
        return pin == "LED" or pin in range(30)

    def routes(self, uart: int, signal: str, pin: object) -> bool:
        return isinstance(pin, int) and pin % 4 == (signal == "rx") and (pin + 4) // 8 % 2 == uart


class _Esp32(Port):
    name = "esp32"
    uarts = (1, 2)  # UART 0 is the REPL's, and refuses buffer sizes and interrupts
    uart_keywords = _Rp2.uart_keywords
    smallest_buffer = 129
    rx_fifo = 128
    uart_timer = 0
    timer_starts = 255
    timers = (0, 1, 2, 3)
    hard_irq = False
    console_fifo = 128
    console_is_uart = True

    def has_pin(self, pin: object) -> bool:
        return pin in range(49)


class _Stm32(Port):
    name = "stm32"
    uarts = (1, 2, 3, 4, 6)
    default_rxbuf = 64
    rx_fifo = 1
    write_blocks = True
    idle_after_first_byte = True
    timer_step_ns = 1_000_000
    pyb_timers = tuple(range(1, 15))
    longest_watchdog_ms = 32_767

    def has_pin(self, pin: object) -> bool:
        return isinstance(pin, str)


PORTS = {port.name: port for port in (_Rp2(), _Esp32(), _Stm32())}
