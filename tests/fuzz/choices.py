"""A fuzzer's input, read as a series of choices."""


class Choices:
    """It gives zeros once the input has run out, so that every input means something."""

    def __init__(self, data):
        self.rest = data

    def take(self, length):
        taken, self.rest = self.rest[:length], self.rest[length:]
        return taken

    def number(self, width=1, signed=False):
        return int.from_bytes(self.take(width), "little", signed=signed)

    def pick(self, options):
        return options[self.number() % len(options)]
