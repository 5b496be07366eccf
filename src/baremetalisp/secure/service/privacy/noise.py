"""Exact sampling from the discrete Laplace distribution, in integers.

The method is that of Canonne, Kamath and Steinke, "The Discrete Gaussian for Differential Privacy" (2020),
section 5. Its running time depends on the noise that it draws, so its caller must hide that time.
"""

from typing import Final

from baremetalisp.prim.crypto import KEY_BYTES, hkdf_expand
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.platform import Platform

BLOCK_BYTES: Final = 512


def fresh_seed(platform: Platform) -> bytes:
    seed = platform.entropy(KEY_BYTES)
    if seed is None:
        raise fault(ErrorKind.DEVICE, "this board has no source of entropy, so it cannot add noise")
    return seed


class Noise:
    """Random numbers that are stretched from one seed, so that every answer draws the same entropy."""

    def __init__(self, seed: bytes) -> None:
        self.seed = seed
        self.blocks: int = 0
        self.block = b""
        self.position: i64 = 0

    def laplace(self, numerator: int, denominator: int) -> int:
        """Draw x with a chance in proportion to exp(-|x| / scale), where scale = numerator / denominator."""
        if numerator == 0:
            return 0
        while True:
            # `fraction + numerator * whole` is geometric, with the ratio exp(-1 / numerator).
            fraction = self.below(numerator)
            if not self.chance_of_exp(fraction, numerator):
                continue
            whole = 0
            while self.chance_of_exp(1, 1):
                whole += 1
            magnitude = (fraction + numerator * whole) // denominator
            if self.below(2) == 0:
                return magnitude
            if magnitude != 0:  # or zero would come twice as often as it should
                return -magnitude

    def chance_of_exp(self, numerator: int, denominator: int) -> bool:
        """Return True with the chance exp(-numerator / denominator). The fraction is at most 1."""
        trials = 1
        while self.below(denominator * trials) < numerator:
            trials += 1
        return trials % 2 == 1

    def below(self, limit: int) -> int:
        """Draw evenly from 0 up to `limit`."""
        bits = (limit - 1).bit_length()
        while True:
            drawn = int.from_bytes(self.take((bits + 7) // 8), "little") & ((1 << bits) - 1)
            if drawn < limit:
                return drawn

    def take(self, length: i64) -> bytes:
        if self.position + length > len(self.block):
            self.block = hkdf_expand(self.seed, b"noise" + self.blocks.to_bytes(8, "little"), BLOCK_BYTES)
            self.blocks += 1
            self.position = 0
        self.position += length
        return self.block[self.position - length : self.position]
