"""`python -m fuzz.engine TARGET CORPUS [LIBFUZZER-OPTION...]`: one target under Atheris."""

import sys
from importlib import import_module
from pathlib import Path

import atheris


def main(name, corpus, *options):
    with atheris.instrument_imports(include=["baremetalisp"]):
        target = import_module(f"fuzz.{name}")
    if Path(corpus).is_dir():  # otherwise it is one input, to run again
        for index, seed in enumerate(target.seeds()):
            Path(corpus, f"seed-{index}").write_bytes(seed)
    atheris.Setup([sys.argv[0], corpus, "-max_len=4096", "-timeout=120", *options], target.run)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
