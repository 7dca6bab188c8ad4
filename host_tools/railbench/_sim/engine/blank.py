"""Empty, because MicroPython can make a module only by importing one."""
