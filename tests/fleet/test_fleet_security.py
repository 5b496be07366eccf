"""TLS, logins and access rules, on the example broker configuration."""

import datetime
import ipaddress
import re
import subprocess
from types import SimpleNamespace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from support.commands import EXAMPLES, blisp

from baremetalisp import BLispError, DevicePublicKey, OwnerKey
from baremetalisp.cli.commands.agent import agent
from baremetalisp.fleet import Broker, topics
from baremetalisp.fleet.mqtt import Link, LinkDown
from benchmarks.broker import PATIENCE, SUM, Mosquitto, enrol, free_port, serving

PASSWORD = "correct horse"


def certify(stem, common_name, authority=None):
    """Write stem.crt and stem.key. Without an authority, this is one."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common_name)])
    issuer, signer = authority or (name, key)
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(
        issuer, name, key.public_key(), x509.random_serial_number(), now - day, now + day
    )
    uses = [True, False, False, False, False, authority is None, False, False, False]
    for extension in (
        x509.BasicConstraints(ca=authority is None, path_length=None),
        x509.KeyUsage(*uses),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()),
        x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]),
    ):
        builder = builder.add_extension(extension, critical=isinstance(extension, x509.BasicConstraints))
    pem = serialization.Encoding.PEM
    stem.with_suffix(".crt").write_bytes(builder.sign(signer, hashes.SHA256()).public_bytes(pem))
    stem.with_suffix(".key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return name, key


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("site")
    owner = OwnerKey.generate()
    owner.save(root / "owner.key")
    folder = enrol(root, "one", owner, [20, 22])
    device_id = DevicePublicKey.load(folder / "device.pub").raw.hex()
    authority = certify(root / "ca", "authority")
    certify(root / "broker", "broker", authority)
    certify(root / "client", device_id, authority)
    (root / "password").write_text(PASSWORD + "\r\n", encoding="utf-8-sig")
    subprocess.run(["mosquitto_passwd", "-c", "-b", root / "owner.passwords", "owner", PASSWORD], check=True)
    ports = {"8883": free_port(), "8884": free_port()}
    settings = (EXAMPLES / "fleet/mosquitto.conf").read_text()
    settings = re.sub(r"listener (\d+)", lambda found: f"listener {ports[found[1]]} 127.0.0.1", settings)
    settings = re.sub(
        r"/etc/mosquitto/(\w+\.acl)", lambda found: str(EXAMPLES / "fleet" / found[1]), settings
    )
    settings = re.sub(r"/etc/mosquitto(/certs)?|/var/lib/mosquitto", str(root), settings)
    devices_url, owner_url = (f"mqtts://127.0.0.1:{port}" for port in ports.values())
    as_device = Broker(devices_url, None, None, root / "ca.crt", root / "client.crt", root / "client.key")

    def ask(*arguments, url=owner_url):
        common = ["--key", root / "owner.key", "--devices", root / "enrolled", "--timeout", PATIENCE]
        return blisp("fleet", "run", SUM, *common, "--broker", url, *arguments)

    with Mosquitto(root, settings):
        yield SimpleNamespace(
            root=root, folder=folder, as_device=as_device, owner_url=owner_url, ask=ask, id=device_id
        )


def test_device_with_a_certificate_answers_an_owner_with_a_password(site, monkeypatch):
    login = ["--ca-file", site.root / "ca.crt", "--username", "owner"]
    with serving([site.folder], site.as_device):
        assert site.ask(*login, "--password-file", site.root / "password").out == "one  42\n"
        monkeypatch.setenv("BLISP_BROKER_PASSWORD", PASSWORD)
        assert site.ask(*login).out == "one  42\n"


def test_broker_is_verified_by_default(site):
    for finished in (site.ask(), blisp("agent", "--device", site.folder, "--broker", site.as_device.url)):
        assert finished.status == 3
        assert "is not trusted" in finished.err


def test_brokers_name_is_verified(site):
    finished = site.ask(
        "--ca-file", site.root / "ca.crt", url=site.owner_url.replace("127.0.0.1", "localhost")
    )
    assert finished.status == 3
    assert "mismatch" in finished.err


def test_wrong_password_is_denied_and_not_repeated(site, monkeypatch):
    monkeypatch.setenv("BLISP_BROKER_PASSWORD", "hunter2")
    finished = site.ask("--ca-file", site.root / "ca.crt", "--username", "owner")
    assert finished.status == 3
    assert "refused our login" in finished.err
    assert "hunter2" not in finished.err


def test_device_without_a_certificate_is_not_let_in(site):
    with pytest.raises(LinkDown), Link(Broker(site.as_device.url, ca_file=site.root / "ca.crt"), site.id):
        pass


@pytest.mark.parametrize("topic", [topics.presence("other"), topics.request("other", topics.JOB, "00" * 8)])
def test_device_cannot_write_another_devices_topics(site, topic):
    with Link(site.as_device, site.id, PATIENCE) as link, pytest.raises(BLispError, match="Not authorized"):
        link.deliver(topic, b"x")


def test_request_that_the_access_rules_refuse_is_reported_at_once(site):
    certificate = ["--client-cert", site.root / "client.crt", "--client-key", site.root / "client.key"]
    finished = site.ask("--ca-file", site.root / "ca.crt", *certificate, url=site.as_device.url)
    assert finished.status == 3
    assert "the broker refused the request" in finished.err


def test_file_that_is_no_certificate_is_named(site):
    finished = site.ask("--ca-file", site.root / "password")
    assert finished.status == 2
    assert "as a CA file" in finished.err


@pytest.mark.parametrize(
    ("url", "options", "complaint"),
    [
        ("mqtt://me:hunter2@127.0.0.1:1", {}, "holds a password"),
        ("http://127.0.0.1:1", {}, "a broker URL is"),
        ("127.0.0.1:1", {}, "a broker URL is"),
        ("mqtt://127.0.0.1:99999", {}, "a broker URL is"),
        ("mqtt://", {}, "a broker URL is"),
        ("mqtt://a..b", {}, "a broker URL is"),
        ("mqtt://127.0.0.1:1/topic", {}, "a broker URL is"),
        ("mqtt://127.0.0.1:1", {"ca_file": "ca.crt"}, "only used with TLS"),
        ("mqtt://127.0.0.1:1", {"password": "hunter2"}, "needs a user name"),
    ],
)
def test_unusable_broker_settings_are_refused(url, options, complaint):
    with pytest.raises(BLispError, match=complaint) as raised:
        Broker(url, **options)
    assert "hunter2" not in str(raised.value)


def test_systemd_unit_uses_only_options_that_the_agent_has():
    command = (EXAMPLES / "fleet/blisp-agent@.service").read_text().partition("blisp agent")[2]
    used = set(re.findall(r"--[a-z-]+", command))
    assert {"--device", "--broker"} <= used <= {name for option in agent.params for name in option.opts}


def test_example_broker_keeps_a_job_for_a_device_that_is_away(site):
    # Later versions of Mosquitto than the one that runs here lose it under this setting.
    assert not re.search(r"(?m)^per_listener_settings", (EXAMPLES / "fleet/mosquitto.conf").read_text())
    with serving([site.folder], site.as_device):
        pass
    with Link(Broker(site.owner_url, "owner", PASSWORD, site.root / "ca.crt"), patience=PATIENCE) as link:
        link.subscribe(topics.answer(site.id, topics.REPLY, "ab" * 8))
        link.deliver(topics.request(site.id, topics.ATTEST, "ab" * 8), b"")
        with serving([site.folder], site.as_device):
            assert link.receive(PATIENCE).topic.endswith("ab" * 8)
