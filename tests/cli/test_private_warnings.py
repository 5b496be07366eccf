"""What `check` says of a private function, and `grant` of a private grant."""

import pytest
from support.commands import blisp, succeed

from baremetalisp import DevicePublicKey, OwnerKey
from baremetalisp.cli.shared import terms
from baremetalisp.owner import Grant

TOTAL = "(lambda (day) (fold (lambda ([_ v] all) (+ v all)) 0 day))"
ARRAYS = "(lambda ([_ parts]) (array (fold (lambda ([_ values] all) (array-fold + all values)) 0 parts)))"
HOLDER = OwnerKey.generate().public
ONE, OTHER = (DevicePublicKey(bytes([number]) * 32) for number in (1, 2))


@pytest.mark.parametrize(
    ("request_text", "warning"),
    [
        (f'(private-sum "e" 0 9 5000 {TOTAL} 0 9 1.0)', None),
        (f'(private-sum "e" 0 9 100 {TOTAL} 0 9 1.0)', "a made-up unit of 96 readings needs"),
        (f'(let ((n (decimals "e"))) (private-histogram "e" 0 9 n {TOTAL} 2 1.0))', "and gets 1"),
        (f'(private-totals \'("e") 0 9 100 20 {ARRAYS} 1 9 1.0)', None),
        (f'(private-totals \'("e") 0 9 2000 0 {ARRAYS} 1 9 1.0)', "1,440 readings"),
        (f'(private-totals \'("e") 0 9 100 20 {ARRAYS} 2 9 1.0)', "but the length is 2"),
        (
            '(private-sum "e" 0 9 50 (lambda (_) (/ 1 0)) 0 9 1.0) (fold-readings "e" (lambda (_ _ n) n) 0)',
            None,
        ),
    ],
)
def test_check_tries_a_private_function(tmp_path, request_text, warning):
    (tmp_path / "study.lisp").write_text(request_text)
    checked = succeed("check", tmp_path / "study.lisp")
    assert "warning" not in checked.err if warning is None else warning in checked.err


def test_the_warning_points_at_the_call_whose_allowance_is_too_small(tmp_path):
    calls = [f'(private-sum "e" 0 9 {allowance} {TOTAL} 0 9 1.0)' for allowance in (5000, 100, 5000)]
    (tmp_path / "study.lisp").write_text("\n".join(calls))
    [record] = blisp("check", tmp_path / "study.lisp", "--json").records
    assert [each["line"] for each in record["warnings"]] == [2]


def granted(**choices):
    return terms.as_granted(Grant(HOLDER, series="e", epsilon=1, unit=60, **choices))


@pytest.mark.parametrize(
    ("before", "after", "is_wider"),
    [
        ({}, {"aggregators": [ONE]}, True),
        ({"aggregators": [ONE, OTHER]}, {"aggregators": [ONE]}, True),
        ({"aggregators": [ONE]}, {"aggregators": [OTHER]}, True),
        ({"aggregators": [ONE]}, {"aggregators": [OTHER, ONE]}, False),
        ({"aggregators": [ONE]}, {"min_epsilon": 0.1}, False),
        ({"min_epsilon": 0.1}, {}, True),
    ],
)
def test_a_grant_is_wider_if_fewer_keys_or_more_guesses_would_do(capsys, before, after, is_wider):
    terms.warn_if_wider(granted(**before), granted(**after))
    assert ("wider" in capsys.readouterr().err) == is_wider


def test_lifting_a_suspension_is_warned_of(capsys):
    usual = granted()
    terms.warn_if_suspension_is_lifted(usual, usual)
    assert capsys.readouterr().err == ""
    terms.warn_if_suspension_is_lifted(type(usual)(**vars(usual) | {"suspended": True}), usual)
    assert "lifts a suspension" in capsys.readouterr().err
