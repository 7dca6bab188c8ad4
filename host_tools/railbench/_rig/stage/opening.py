"""Sets the stage that a rig file describes."""

from contextlib import ExitStack

from railbench._bus import BusLink
from railbench._krs import KrsLink
from railbench._rig.rig_file import RigFile
from railbench._rig.stage.simulated import SimulatedStage
from railbench._rig.stage.stage import Stage


def open_stage(rig: RigFile, link: BusLink | KrsLink, stack: ExitStack) -> Stage:
    if rig.is_simulated:
        stage = SimulatedStage(rig, link)
        for channel in stage.channels.values():
            channel.about = channel.ask("describe")
        return stage
    from railbench._rig.stage.live import LiveStage  # mpremote is slow to import

    return LiveStage(rig, link, stack)
