import pytest
from support.devices.nor import Cut, NorFlash, PowerCut


@pytest.mark.parametrize("operations", range(8))
def test_a_second_power_cut_does_not_complete_a_write_that_the_first_one_stopped(operations):
    flash = NorFlash()
    flash.cut_power(0, Cut.BEFORE)
    with pytest.raises(PowerCut):
        flash.program(0, bytes(4))
    flash.cut_power(operations, Cut.CACHED)
    with pytest.raises(PowerCut):
        for _ in range(operations + 1):
            flash.program(4, bytes(4))
    assert flash.read(0, 4) == b"\xff" * 4
