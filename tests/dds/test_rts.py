"""The gateway never enables an adapter's driver."""

from contextlib import closing

import pytest

from tests.device_server import DeviceServer
from tests.krs.stations import TABLE_4, frame

pytestmark = pytest.mark.filterwarnings("ignore:set(Daemon|Name):DeprecationWarning")


@pytest.mark.parametrize(
    ("options", "level"), [((), False), (("--rts", "high"), False), (("--rts", "low"), True)]
)
def test_the_gateway_rests_at_the_level_that_listens(options, level, railbench, domain):
    with closing(DeviceServer()) as server:
        server.talk = lambda port: frame("ack", 1)
        code, _, errors = railbench(
            "gateway", server.url, "--seconds", 1, "--domain", domain, *options
        )
    assert code == 0, errors
    assert {*server.port.values("rts"), *server.port.values("dtr")} == {level}
    assert not server.port.values("data")


def test_a_log_has_no_rts(refused):
    assert "--rts: is for an adapter" in refused("gateway", TABLE_4, "--rts", "low")
