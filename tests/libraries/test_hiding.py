"""A program's own names hide the libraries', so that a new library name breaks no program."""

import pytest

from baremetalisp import Data, Device


def constant(name, number, keyword="defun"):
    return f"({keyword} {name} () (Pure (-> () Int)) {number})"


@pytest.mark.parametrize("name", ["median", "quantile", "ticks", "over-list", "complete"])
def test_a_definition_hides_a_librarys_which_goes_on_using_its_own(asker, name):
    source = f"(import stats) (import reducer) {constant(name, 7)} [({name}) (over s 0 9 (quantiles '(0.5)))]"
    assert asker.ask(source, s=asker.store([1, 2, 3], [1, 5, 6])) == (7, [5.0])


def test_a_hidden_function_still_serves_the_library(asker):
    source = f"(import stats) {constant('quantile', 7)} [(quantile) (over s median)]"
    assert asker.ask(source, s=asker.store([1, 2, 3], [1, 5, 6])) == (7, 5.0)


@pytest.mark.parametrize("imports", ['(import stats) (import "a.lisp")', '(import "a.lisp") (import stats)'])
def test_a_file_hides_a_library(asker, write, imports):
    write({"a": constant("median", 7)})
    assert asker.ask(f"{imports} (median)") == 7


@pytest.mark.parametrize("name", ["total", "ticks", "complete"])
def test_a_parameter_hides_a_library(asker, name):
    source = f"(import stats) (import reducer) [{name} (over s 0 9 mean)]"
    assert asker.ask(source, s=asker.store([1], [2]), **{name: 7}) == (7, 2.0)


def test_a_new_name_gives_way_to_a_distant_file_and_to_the_importer(asker, write):
    caller = "(import reducer) (defun f () (Pure (-> () Int)) (complete))"
    write({"a": '(import "b.lisp")', "b": constant("complete", 7), "c": caller})
    assert asker.ask('(import reducer) (import "a.lisp") (complete)') == 7
    assert asker.ask(f'(import "c.lisp") {constant("complete", 8)} (f)') == 8


def test_only_a_new_name_gives_way_to_the_devices_api():
    api = constant("complete", 7, "export") + constant("floor-divide", 8, "export")
    with Device.start(backend="native", api=api) as device:
        assert device.eval("(import reducer) [(complete) (floor-divide 7 2)]").value == (7, 3)


def test_complete_answers_only_for_exactly_its_readings(asker):
    source = "(import stats) (map (lambda (n) (over-list (take n points) (complete 2 mean))) (range 0 4))"
    found = asker.ask(source, points=[(0, 1.0), (1, 2.0), (2, 6.0)])
    assert found == [Data("None"), Data("None"), Data("Some", (1.5,)), Data("None")]
