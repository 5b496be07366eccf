"""`python -m fuzz.engine TARGET CORPUS [LIBFUZZER-OPTION...]`: one target under Atheris."""

import random
import sys
from importlib import import_module
from pathlib import Path

import atheris


def mixed(mutate):
    """A target's own mutator most of the time, and otherwise libFuzzer's."""

    def mutator(data, limit, seed):
        chance = random.Random(seed)
        return atheris.Mutate(data, limit) if chance.random() < 0.25 else mutate(data, chance)[:limit]

    return mutator


def main(name, corpus, *options):
    with atheris.instrument_imports(include=["baremetalisp"]):
        target = import_module(f"fuzz.{name}")
    if Path(corpus).is_dir():  # otherwise it is one input, to run again
        for index, seed in enumerate(target.seeds()):
            Path(corpus, f"seed-{index}").write_bytes(seed)
    arguments = [sys.argv[0], corpus, "-max_len=4096", "-timeout=120", *options]
    mutators = {"custom_mutator": mixed(target.mutate)} if hasattr(target, "mutate") else {}
    atheris.Setup(arguments, target.run, **mutators)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
