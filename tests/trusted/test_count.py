"""The count of trusted lines leaves nothing out, and stays within its budget."""

import pytest

OPTEE_BUDGET = 16_500


def test_the_optee_application_is_within_its_budget(count):
    assert count.total(count.images()["OP-TEE"]) <= OPTEE_BUDGET


def test_every_file_of_the_secure_world_is_counted(count):
    counted = count.matching(*count.NATIVES_SUPPORT).union(*count.images().values())
    # A build puts its own board in the place of `chosen`.
    left_out = count.matching("secure/**/*") - counted - {count.FIRMWARE / "boards/chosen.py"}
    assert [path for path in left_out if count.code_lines(path)] == []


def test_only_the_relay_and_the_plugin_have_c_zig_or_assembly_outside_the_secure_world(count):
    outside = count.matching("**/*") - count.matching(
        "secure/**/*", "relay/*", "toolchain/supplicant_plugin.c"
    )
    assert [path for path in outside if count.language(path) not in ("Python", "BLisp")] == []


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.py", '"""Prose,\nat length."""\n\n# why\ndef f():\n    """More."""\n    return 1  # why\n'),
        ("a.c", "/* Prose,\n   at length. */\nint a;\n\n// why\nint b; /* why */\n"),
        ("a.zig", 'const a = 1;\ntest "a" {\n    check(a);\n}\n/// why\nconst b = 2;\n'),
        ("a.lisp", "; why\n(defun f ()\n\n  1)\n"),
    ],
)
def test_only_lines_of_code_count(count, tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert count.code_lines(tmp_path / name) == 2
