# To freeze atpbus into an image: include("path/to/firmware") in the board's manifest.
# ruff: noqa: F821
metadata(description="The ATP-MMI RS-485 bus, in hot standby.", version="0.1.0")
package("atpbus")
