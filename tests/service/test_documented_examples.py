"""The examples in docs/reference/formats.md and docs/reference/writing-an-api.md work as they are printed."""

import re
from pathlib import Path

from cryptography.hazmat.primitives.serialization import load_pem_public_key

from baremetalisp import Device

DOCS = Path(__file__).parents[2] / "docs/reference"


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_stock_library_example_makes_a_job_and_opens_its_result(owned, owner):
    example = {}
    exec(blocks("formats.md", "python")[0], example)
    job = example["make_job"](owner.signing, "(+ 1 2)")
    device_key = load_pem_public_key(owned.public_key.pem())
    [line] = example["open_result"](owned.submit(job), job, device_key, owner.sealing)
    assert line["text"] == "3"


def test_the_example_api_and_natives_module_run(owner, tmp_path):
    module = tmp_path / "natives.py"
    module.write_text(blocks("writing-an-api.md", "python")[0])
    api = "".join(blocks("writing-an-api.md", "lisp"))
    with Device.start(api, "python", natives=module, owner=owner.public) as device:
        device.append("temp", [(time, time) for time in range(1100)])
        assert device.eval("(celsius 2120)").value == 1000
        assert device.eval('(count-above "temp" 1000)', key=owner).value == 99
