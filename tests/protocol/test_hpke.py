import pytest

from baremetalisp.prim import crypto
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.wire import hpke

# RFC 9180, appendix A.2.1: the base setup and its first encryption.
INFO = b"Ode on a Grecian Urn"
EPHEMERAL_MATERIAL = bytes.fromhex("909a9b35d3dc4713a5e72a4da274b55d3d3821a37e5d099e74a647db583a904b")
RECIPIENT = bytes.fromhex("4310ee97d88cc1f088a5576c77ab0cf5c3ac797f3d95139c6c84b5429c59662a")
ENCAPSULATED = "1afa08d3dec047a643885163f1180476fa7ddb54c6a8029ea33f95796bf2ac4a"
CIPHERTEXT = "1c5250d8034ec2b784ba2cfd69dbdb8af406cfe3ff938e131f0def8c8b60b4db21993c62ce81883d2dd1b51a28"
SECRETS = {
    "ephemeral key": "f4ec9b33b792c372c1d2c2063507b684ef925b8c75a42dbcbf57d63ccd381600",
    "shared secret": "0bbe78490412b4bbea4812666f7916932b828bba79942424abb65244930d69a7",
    "secret": "5b9cd775e64b437a2335cf499361b2e0d5e444d5cb41a8a53336d8fe402282c6",
    "key": "ad2744de8e17f4ebba575b3f5f5a8fa1f69c2a07f6e7500bc60ca6e3e3ec1c91",
}


def seal_the_vector(recipient=RECIPIENT):
    return hpke.seal(recipient, EPHEMERAL_MATERIAL, INFO, b"Count-0", b"Beauty is truth, truth beauty")


def test_sealing_matches_the_rfc_9180_vector():
    assert seal_the_vector().hex() == ENCAPSULATED + CIPHERTEXT


@pytest.mark.parametrize("name", SECRETS)
def test_each_secret_of_the_key_schedule_is_wiped(name, monkeypatch):
    wiped = []
    monkeypatch.setattr(crypto, "wipe", lambda secret: wiped.append(secret.hex()))
    seal_the_vector()
    assert SECRETS[name] in wiped


def test_nothing_is_sealed_to_a_key_of_small_order():
    with pytest.raises(Fault, match="small order"):
        seal_the_vector(bytes(32))
