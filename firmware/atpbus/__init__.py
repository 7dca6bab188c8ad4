"""The ATP-MMI bus: two ATPs and two MMIs in hot standby on one RS-485 pair.

An application is a module with a `setup(bus)` function; `train_run` is an example.
The names here, those in `atpbus.cab` and the members of `bus` without a leading
underscore are the public API.
"""

__version__ = "0.1.0"

# The values of `bus.state`.
LISTENING = "listening"  # ATP: has not yet heard whether there is a master
STANDBY = "standby"  # ATP: not the master
CALLING = "calling"  # ATP: master, sending CR
LINKED = "linked"  # ATP and MMI
WAITING = "waiting"  # MMI: awake, without a link
ASLEEP = "asleep"  # MMI: no CR addresses it
STOPPED = "stopped"  # a rig has taken it off the bus


class ConfigError(ValueError):
    """A setting that cannot be used. The message starts with its key."""


def run(config_path: str = "config.json") -> None:
    """Run this board's node until Ctrl-C or an exception. DE is low after any exit."""
    # Not at the top: it imports `machine`, which a host lacks. Unnamed, so that it can be freed.
    loop = __import__("atpbus._boot", None, None, ("prepare",)).prepare(config_path)
    if loop:
        __import__("gc").collect()  # a heap full of the setup's litter is slow to search
        loop()
