"""Runs the firmware's PIO programs on rp2040py's state machine, one PIO clock at a time.

The encoding is the RP2040 datasheet's, section 3.4. On emulated boards MicroPython's own
assembler does this work.
"""

import runpy
import sys
from types import FunctionType, SimpleNamespace
from unittest.mock import patch

from rp2040py.simulator import Simulator
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from railbench._files.shipped import ATPBUS

TX, RX, DE = 0, 1, 2
OPERANDS = {"pins": 0, "x": 1, "y": 2, "null": 3, "status": 5, "isr": 6, "noblock": 0}
CONDITIONS = {"not_x": 1, "x_dec": 2, "y_dec": 4, "pin": 6}


class Instruction:
    def __init__(self, opcode, operands, target=None):
        self.word = opcode << 13 | operands
        self.target = target
        self.delay = 0
        self.level = None

    def side(self, level):
        self.level = level
        return self

    def __getitem__(self, delay):
        self.delay = delay
        return self


class Program:
    def __init__(self, function, options):
        self.options = options
        self.has_side = options.get("sideset_init") is not None
        self.wrap_target = 0
        instructions, labels = [], {}

        def add(*fields):
            instructions.append(Instruction(*fields))
            return instructions[-1]

        names = {
            **OPERANDS,
            **CONDITIONS,
            "invert": lambda source: source | 8,
            "label": lambda name: labels.update({name: len(instructions)}),
            "wrap_target": lambda: setattr(self, "wrap_target", len(instructions)),
            "jmp": lambda *given: add(0, given[0] << 5 if given[1:] else 0, given[-1]),
            "wait": lambda level, _pin, index: add(1, level << 7 | 1 << 5 | index),
            "in_": lambda source, bits: add(2, source << 5 | bits),
            "out": lambda target, bits: add(3, target << 5 | bits),
            "push": lambda block=1: add(4, block << 5),
            "pull": lambda: add(4, 0xA0),
            "mov": lambda target, source: add(5, target << 5 | source),
            "nop": lambda: add(5, 0x42),
            "set": lambda target, value: add(7, target << 5 | value),
        }
        FunctionType(function.__code__, names, closure=function.__closure__)()
        for each in instructions:
            assert 0 <= each.delay < (16 if self.has_side else 32)
            assert (each.level is not None) == self.has_side
        self.words = [
            each.word | labels.get(each.target, 0) | each.delay << 8 | (each.level or 0) << 12
            for each in instructions
        ]


def load_programs():
    rp2 = SimpleNamespace(
        PIO=SimpleNamespace(OUT_LOW=2, OUT_HIGH=3, SHIFT_RIGHT=1),
        asm_pio=lambda **options: lambda function: Program(function, options),
    )
    with patch.dict(sys.modules, rp2=rp2):
        return SimpleNamespace(**runpy.run_path(str(ATPBUS / "_pio_programs.py")))


class Machine:
    def __init__(self, program):
        self._simulator = Simulator()
        mcu = self._simulator.rp2040
        mcu.logger = ConsoleLogger(LogLevel.ERROR, False)
        self._rx = mcu.gpio[RX]
        mcu.write_uint32(0x4001C004 + 4 * RX, 0x40)  # the pad's input is enabled
        self._rx.set_input_value(True)
        pio = self._pio = mcu.pio[0]
        for index, word in enumerate(program.words):
            pio.write_uint32(0x48 + 4 * index, word)
        options = program.options
        wrap = len(program.words) - 1 << 12 | program.wrap_target << 7
        shifts = options.get("out_shiftdir", 0) << 19 | options.get("in_shiftdir", 0) << 18
        pio.write_uint32(0xCC, RX << 24 | wrap | 1)
        pio.write_uint32(0xD0, shifts)
        pio.write_uint32(0xDC, program.has_side << 29 | 1 << 20 | RX << 15 | DE << 10 | TX)
        pio.pin_values = 1 << TX
        pio.write_uint32(0, 1)

    def send(self, data, clocks):
        """TX and DE after each clock, with the FIFO kept as full as DMA would."""
        waiting, trace = list(data), []
        for _ in range(clocks):
            while waiting and not self._pio.machines[0].tx_fifo.full:
                self._pio.write_uint32(0x10, waiting.pop(0) * 0x01010101)
            self._pio.advance(0)
            trace.append((self._pio.pin_values >> TX & 1, self._pio.pin_values >> DE & 1))
            self._pio.cycle_fp += 1 << 8
        return trace

    def hear(self, levels):
        """RX before each clock. Returns each word that is pushed, with its clock."""
        pushed = []
        for clock, level in enumerate(levels):
            self._rx.set_input_value(bool(level))
            self._pio.advance(1)
            if not self._pio.machines[0].rx_fifo.empty:
                pushed.append((clock, self._pio.read_uint32(0x20)))
        return pushed
