"""Pacing fuel, paying for registers, and applying a closure on a machine of its own."""

import pytest
from support.language.conformance import DefaultHandler, reference, reference_api

from baremetalisp.secure.lang.check.module import Module, Role
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.lang.meter import Meter, Pacer
from baremetalisp.secure.lang.program import compile_request
from baremetalisp.secure.lang.run.vm import Machine, apply_pure

NEST = "(defun nest (n) (Pure (-> (Int) Int)) (if (= n 0) 0 (+ 1 (+ 1 (nest (- n 1))))))"


class Recorder(Pacer):
    def __init__(self, most=None):
        self.slices = []
        self.most = most

    def admit(self, fuel):
        if len(self.slices) == self.most:
            raise fault(ErrorKind.TIME, "too late")
        self.slices.append(fuel)


def run(source, meter):
    (step,) = compile_request(Module(Role.REQUEST, source.encode(), reference_api("").module))
    return Machine(meter, DefaultHandler()).run(step.routine)


def test_pacing_admits_all_the_fuel_in_slices_and_changes_nothing():
    source = f"{NEST} (+ (nest 500) (sum (sort (range 0 300))))"
    plain, paced, recorder = Meter(10**6), Meter(10**6), Recorder()
    paced.pace(recorder, 100)
    assert run(source, paced) == run(source, plain)
    assert paced.used() == plain.used() <= sum(recorder.slices)
    assert set(recorder.slices) == {100}


def test_pacer_is_told_of_a_large_charge_as_a_whole_and_can_refuse_it():
    meter, recorder = Meter(10**6), Recorder(most=1)
    meter.pace(recorder, 100)
    meter.charge(5000)
    with pytest.raises(Fault, match="too late"):
        meter.charge(1)
    assert (recorder.slices, meter.used()) == ([5000], 5000)


def test_work_after_a_call_is_not_paid_for_before_the_call_returns():
    meter = Meter(10**6)
    with pytest.raises(Fault, match="division"):
        run(
            f"(defun f (n) (Pure (-> (Int) Int)) (if (= n 0) (/ 1 n) (+ (f (- n 1)) {'n ' * 100}))) (f 50)",
            meter,
        )
    assert meter.used() < 500


def test_wide_frames_cost_fuel_in_proportion_to_their_registers():
    def fuel(width):
        kind, pattern = "Int " * width, "_ " * width
        return reference(f"""(defun f (n x) (Pure (-> (Int (Option [{kind}])) Int))
            (match x ((Some [{pattern}]) 0) (None (if (= n 0) 0 (+ 1 (f (- n 1) x)))))) (f 200 None)""").fuel

    assert fuel(8) == fuel(1)
    assert fuel(500) > 200 * 500 / 4


def test_fuel_error_names_the_option():
    assert "--fuel" in reference("(range 0 100)", fuel=10).failure.hint


def test_closure_is_applied_with_its_own_fuel():
    closure = run(f"{NEST} (let ((k (nest 3))) (lambda (n) (+ k (nest n))))", Meter(1000))
    meter = Meter(1000)
    assert apply_pure(closure, 10, meter) == 26
    assert apply_pure(closure, 10, Meter(meter.used())) == 26
    with pytest.raises(Fault, match="units of fuel"):
        apply_pure(closure, 10, Meter(meter.used() - 1))
