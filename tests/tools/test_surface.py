from support.commands import EXAMPLES, ROOT, blisp, succeed

from baremetalisp.tools.checking import Checker

THERMOSTAT = EXAMPLES / "natives/thermostat"


def natives_by_export(*arguments, stdin=b""):
    records = succeed("check", "--surface", "--json", *arguments, stdin=stdin).records
    return {
        record["export"]: {native["name"]: native["class"] for native in record["natives"]}
        for record in records
        if "export" in record
    }


def test_the_page_lists_exports_with_their_natives_then_constructors_and_macros():
    api = """
        (data Level Low (High Int))
        (macro twice ((_ $x) (+ $x $x)))
        (export level (n) (Pure (-> (Int) Level)) (High n))
        (export wipe (s) (IO (-> (String) [])) (if (> (store-count s) 0) (outer s) []))
        (defun outer (s) (IO (-> (String) [])) (inner s))
        (defun inner (s) (IO (-> (String) [])) (if true (store-drop s) (outer s)))
        (defun unused () (IO (-> () Int)) (call-rust 1 2 3))
    """
    assert succeed("check", "--surface", "-", stdin=api).out.splitlines() == [
        "export level : (Pure (-> (Int) Level))",
        "  no natives",
        "export wipe : (IO (-> (String) []))",
        "  public  store-count, quiet",
        "  owner   store-drop through outer > inner",
        "constructor Low : Level",
        "constructor High : (Pure (-> (Int) Level))",
        "macro twice",
    ]


def test_the_built_in_api_has_the_documented_classes():
    found = natives_by_export(ROOT / "src/baremetalisp/secure/service/natives/api.lisp")
    assert found["fold-readings"] == {"store-chunk": "secret"}
    assert set(found["set-capacity"].values()) == {"owner"}
    assert set(found["reading-count"].values()) == {"public"}


def test_a_native_counts_when_it_is_handed_out_or_comes_from_a_macro():
    api = """
        (macro poke ((_) (call-rust 1 2 3)))
        (export handed () (IO (-> () (IO (-> (String) [])))) store-drop)
        (export expanded () (IO (-> () [Int (Option Int)])) [(poke) (poke)])
        (export shadowed (store-drop) (IO (-> (Int) Int)) store-drop)
    """
    assert natives_by_export("-", stdin=api) == {
        "handed": {"store-drop": "owner"},
        "expanded": {"call-rust": "public"},
        "shadowed": {},
    }


def test_classes_come_from_the_natives_module_and_are_unknown_without_it():
    api = THERMOSTAT.with_suffix(".lisp")
    known = natives_by_export(api, "--natives", THERMOSTAT.with_suffix(".py"))
    assert (known["heat-to"], known["hours-above"]) == ({"set-target": "owner"}, {"count-above": "secret"})
    assert natives_by_export(api)["heat-to"] == {"set-target": "unknown"}
    assert "--natives" in succeed("check", "--surface", api).err


def test_a_file_with_an_error_has_no_surface():
    finished = blisp("check", "--surface", "-", stdin="(export f () (IO (-> () Int)) (g))")
    assert (finished.status, finished.out) == (1, "")
    assert "unknown name g" in finished.err


def test_a_request_has_no_surface():
    finished = blisp("check", "--surface", "-", stdin="(+ 1 2)")
    assert finished.status == 2 and "is a request" in finished.err


def test_the_tools_know_every_native_of_the_built_in_api():
    analysis = Checker().api
    assert (analysis.errors, analysis.warnings) == ([], [])
