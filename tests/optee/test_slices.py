"""What Linux learns of a private call by timing its slices, on a model of OP-TEE."""

from support.devices.household import DAY, RESEARCHER, ClockedBoard, Household, private_sum
from support.emulated.optee_model import Call, Model

from baremetalisp.secure.platforms.firmware import optee
from baremetalisp.secure.platforms.optee.platform import OpteePlatform
from baremetalisp.secure.service.timing import WORST_FUEL_RATIO, Deadline

FUNCTION = "(lambda (day) (if (any? (lambda ([_ value]) (= value 1)) day) (if (> (* big big) 0) 0 1) 0))"
CALL = private_sum(1.0, FUNCTION, until=DAY, allowance=2_000_000, high=1)
JOB = f"(let ((big (unwrap-or (pow 2 100000) 0))) {CALL})"
TIMING = ["poll", "expect_steps", "clock", "microseconds", "work_until", "fuel_nanoseconds"]


def test_one_long_operation_does_not_show_in_the_slices(monkeypatch):
    admit, steps = Deadline.admit, []

    def slices(secret):
        monkeypatch.undo()
        home = Household(ClockedBoard()).set_up([(0, secret)])
        model = Model(monkeypatch)
        calls = [Call(1, request=b"any"), *(Call(1, optee.FUNCTION_CONTINUE) for _ in range(200))]
        model.calls.extend(calls)
        platform = OpteePlatform()
        platform.receive()
        model.tick = 1
        for name in TIMING:
            setattr(home.board, name, getattr(platform, name))

        def work_at_half_the_worst_rate(deadline, fuel):
            admit(deadline, fuel)
            steps.append(deadline.duration(fuel * WORST_FUEL_RATIO // 2) // 1000)
            model.now += steps[-1]

        monkeypatch.setattr(Deadline, "admit", work_at_half_the_worst_rate)
        home.answer(JOB, RESEARCHER, fuel=10**8)
        return [call.milliseconds for call in calls if call.result is not None]

    quick = slices(0)
    assert max(steps) < 40
    assert slices(1) == quick
    assert max(steps) > 200
