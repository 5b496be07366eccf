"""What a device with a damaged store still tells and does."""

from support.devices.service import Bench
from support.errors import refused
from support.store.stores import spoil

from baremetalisp.owner import sign_job, sign_salvage
from baremetalisp.secure.service.store.series.chunks import chunk_limit, read_page
from baremetalisp.secure.wire import messages, replies

API = b"(export seven () (Pure (-> () Int)) 7)"


def damage(bench, place):
    spoil(bench.board.chip, place)
    bench.restart()


def salvage(bench):
    opened = bench.submit(sign_salvage(bench.owner, bench.key))
    assert opened.error is None, opened.error
    return opened.answers[0].text


def store_of(bench):
    return bench.service.state.store()


def test_a_damaged_chunk_is_named_inside_the_seal_and_salvage_keeps_the_rest(owner):
    bench = Bench().provision(owner)
    bench.append("bad", [(1, 1)] * chunk_limit(store_of(bench).volume))
    bench.append("good", [(2, 2)])
    store = store_of(bench)
    damage(bench, read_page(store.volume, "bad", store.series("bad").pages[0])[0].place)
    before = bench.info()
    error = bench.run('(fold-readings "bad" (lambda (t v a) v) 0)').error
    assert (error.kind, 'series "bad"' in error.message) == ("storage", True)
    assert bench.info() == before, "the normal world must not learn which chunks a job read"
    assert "bad" in salvage(bench)
    assert (bench.readings("bad"), bench.readings("good")) == ("'()", "'([2 2])")


def test_a_damaged_catalog_stops_everything_but_info_and_salvage(owner):
    bench = Bench().provision(owner, api=API)
    bench.append("temp", [(1, 1)])
    bench.append("temp", [(2, 2)])
    damage(bench, store_of(bench).ledger.log.root)
    flash = bytes(bench.board.chip.data)
    info = bench.info()
    assert ("catalog" in info.damage, info.device_key) == (True, bench.key.raw)
    assert bench.run("(seven)").error.kind == "storage"
    for request in (messages.Eval(99, 256, b"1"), messages.BeginAppend("temp", 0), messages.Attest(bytes(8))):
        with refused("storage", "catalog"):
            bench.ask(request, replies.Done)
    assert bench.submit(sign_job("(salvage-store)", owner)).error.kind == "denied"
    assert bench.board.chip.data == flash

    assert "the latest changes" in salvage(bench)
    assert (bench.info().damage, bench.info().series[0].count) == ("", 1)
    assert bench.eval("(seven)").answers[0].text == "7"


def test_a_damaged_api_text_is_never_silently_replaced(owner):
    bench = Bench().provision(owner, api=API)
    damage(bench, store_of(bench).ledger.committed.api)
    assert "API text" in bench.info().damage
    with refused("storage", "API text"):
        bench.eval("1")
    assert "API text" in salvage(bench)
    assert bench.eval("1").answers[0].text == "1"


def test_a_device_that_has_lost_its_keys_is_not_taken_for_a_blank_one(owner):
    bench = Bench().provision(owner)
    bench.append("temp", [(1, 1)])
    bench.board.chip.data[: bench.board.chip.size] = bytes(bench.board.chip.size)
    bench.restart()
    assert "header" in bench.info().damage
    with refused("storage", "header"):
        bench.provision(owner)
