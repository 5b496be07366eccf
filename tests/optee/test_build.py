"""`blisp build --board optee`."""

import io
import re
import shutil
import struct
import subprocess
import sys

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed25519, rsa
from elftools.elf.elffile import ELFFile
from support.commands import blisp

from baremetalisp.aot.build import Target, c_compiler
from baremetalisp.secure.platforms.optee.record import MAGIC, decode_record
from baremetalisp.secure.service.platform import Known
from baremetalisp.toolchain.optee import build_application
from baremetalisp.toolchain.optee_kit import DevKit
from baremetalisp.toolchain.optee_signing import FILE_NAME, SERVICE_UUID, image_hash
from emulation.optee import AM62X_KIT, QEMU_KIT, dev_kit

pytestmark = pytest.mark.optee


def write_key(path, key, passphrase=None):
    locked = serialization.BestAvailableEncryption(passphrase) if passphrase else serialization.NoEncryption()
    path.write_bytes(key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, locked))
    return path


def build(folder, kit, *options):
    return blisp("build", "--board", "optee", "--dev-kit", kit, "-o", folder / FILE_NAME, "--json", *options)


def record_in(folder):
    application = (folder / FILE_NAME).read_bytes()
    return decode_record(application[application.index(MAGIC) :])


def kit_accepts(folder, key):
    script = dev_kit(AM62X_KIT) / "scripts/sign_encrypt.py"
    command = [sys.executable, script, "verify", "--uuid", str(SERVICE_UUID), "--in", FILE_NAME, "--key", key]
    return subprocess.run(command, cwd=folder, capture_output=True, timeout=120).returncode == 0


@pytest.fixture
def kit_copy(tmp_path):
    return shutil.copytree(dev_kit(AM62X_KIT), tmp_path / "a kit")


def test_the_am62x_build_is_signed_as_the_kits_own_script_expects(tmp_path, kit_copy, monkeypatch):
    private = rsa.generate_private_key(65537, 3072)
    monkeypatch.setenv("BLISP_KEY_PASSPHRASE", "open sesame")
    (tmp_path / "api.lisp").write_text(api := "(export one () (Pure (-> () Int)) 1)")
    options = ["--api", tmp_path / "api.lisp", "--heap-size", 6, "--store-size", 8, "--ta-version", 3]
    built = build(
        tmp_path, kit_copy, "--sign-key", write_key(tmp_path / "k", private, b"open sesame"), *options
    )
    assert built.status == 0 and "warning" not in built.err, built
    assert kit_accepts(tmp_path, write_key(tmp_path / "plain.pem", private))
    assert not kit_accepts(tmp_path, kit_copy / "keys/default.pem")
    record = record_in(tmp_path)
    assert (record.for_emulator, record.publicly_signed, record.rollback) == (False, False, Known.NO)
    assert record.sector_count == 32 and record.api.startswith(api.encode())
    assert record.image_hash.hex() == built.records[0]["image"]
    changed = (tmp_path / FILE_NAME).read_bytes().replace(b"Int)) 1)", b"Int)) 2)")
    assert image_hash(changed) != record.image_hash


@pytest.mark.parametrize("renamed", [False, True], ids=["by default", "saved anew on Windows"])
def test_the_public_key_gets_a_loud_warning(tmp_path, kit_copy, renamed):
    options = []
    if renamed:
        options = ["--sign-key", tmp_path / "mine.pem"]
        options[1].write_text((kit_copy / "keys/default.pem").read_text(), "utf-16", newline="\r\n")
        shutil.rmtree(kit_copy / "keys")
    built = build(tmp_path, kit_copy, *options)
    assert built.status == 0 and "PUBLIC DEFAULT KEY" in built.err
    assert built.records[0]["publicly-signed"] and record_in(tmp_path).publicly_signed


def test_bad_input_is_named_and_nothing_is_written(tmp_path, kit_copy):
    def refusal(kit, *options):
        built = build(tmp_path, kit, *options)
        assert built.status == 2 and not (tmp_path / FILE_NAME).exists()
        return built.out + built.err

    small, other = rsa.generate_private_key(65537, 1024), ed25519.Ed25519PrivateKey.generate()
    assert "not an OP-TEE dev kit" in refusal(tmp_path)
    assert "cannot read" in refusal(kit_copy, "--sign-key", tmp_path / "missing")
    assert "not a private key" in refusal(kit_copy, "--sign-key", kit_copy / "mk/conf.mk")
    assert "2048 bits" in refusal(kit_copy, "--sign-key", write_key(tmp_path / "k", small))
    assert "not an RSA key" in refusal(kit_copy, "--sign-key", write_key(tmp_path / "k", other))
    assert "PASSPHRASE" in refusal(kit_copy, "--sign-key", write_key(tmp_path / "k", small, b"locked"))
    shutil.rmtree(kit_copy / "keys")
    assert "--sign-key" in refusal(kit_copy)
    (kit_copy / "mk/conf.mk").write_text("sm := ta_arm32\n")
    assert "ta_arm32, not ta_arm64" in refusal(kit_copy)
    assert "--dev-kit" in blisp("build", "--board", "optee", "-o", tmp_path / "x").err
    assert "only with --board optee" in blisp("build", "--board", "qemu", "--heap-size", 8, "-o", "x").err


def change_settings(makefile, changes):
    """Each of `changes` is `NAME=VALUE`, or `NAME` to leave that setting out."""
    lines = makefile.read_text().splitlines()
    for change in changes.split():
        name, equals, _ = change.partition("=")
        lines = [line for line in lines if not re.match(rf"CFG_{name}\b", line)] + [f"CFG_{change}"] * len(
            equals
        )
    makefile.write_text("\n".join(lines) + "\n")


PRODUCTION = "INSECURE=n RPMB_FS=y REE_FS_INTEGRITY_RPMB=y"


@pytest.mark.parametrize(
    ("changes", "answer"),
    [
        ("", Known.YES),
        ("REE_FS=n REE_FS_INTEGRITY_RPMB=n", Known.YES),
        ("REE_FS=n REE_FS_ALLOW_RESET=y", Known.YES),
        ("OPTEE_REVISION_MINOR=1", Known.YES),
        ("OPTEE_REVISION_MINOR=10", Known.YES),
        ("RPMB_FS=n", Known.UNKNOWN),
        ("RPMB_FS=n INSECURE=y", Known.NO),
        ("RPMB_FS=n INSECURE WARN_INSECURE=y", Known.NO),
        ("REE_FS_INTEGRITY_RPMB=n", Known.UNKNOWN),
        ("INSECURE=y", Known.UNKNOWN),
        ("REE_FS_ALLOW_RESET=y", Known.NO),
        ("RPMB_TESTKEY=y", Known.NO),
        ("RPMB_WRITE_KEY=y", Known.NO),
        ("RPMB_RESET_FAT=y", Known.NO),
        ("OPTEE_REVISION_MINOR=0 INSECURE WARN_INSECURE=n", Known.UNKNOWN),
        ("OPTEE_REVISION_MAJOR=3 OPTEE_REVISION_MINOR=22", Known.UNKNOWN),
        ("OPTEE_REVISION_MAJOR=5", Known.UNKNOWN),
        ("OPTEE_REVISION_MAJOR", Known.UNKNOWN),
        ("INSECURE", Known.UNKNOWN),
        ("RPMB_WRITE_KEY", Known.UNKNOWN),
        ("REE_FS_ALLOW_RESET", Known.UNKNOWN),
        ("REE_FS REE_FS_INTEGRITY_RPMB", Known.UNKNOWN),
    ],
)
def test_rollback_protection_follows_the_kits_version_and_settings(kit_copy, changes, answer):
    change_settings(kit_copy / "host_include/conf.mk", f"{PRODUCTION} {changes}")
    assert DevKit(kit_copy).rollback_protection() == answer


@pytest.mark.parametrize(
    ("name", "changes", "heap", "setting", "largest"),
    [
        (AM62X_KIT, "", 16, "CFG_PGT_CACHE_ENTRIES", 13),
        (AM62X_KIT, "CORE_PREALLOC_EL0_TBLS=y", 17, "CFG_TZDRAM_SIZE", 16),
        (QEMU_KIT, "", 12, "CFG_TZDRAM_SIZE", 11),
    ],
)
def test_a_heap_that_cannot_load_is_refused_with_one_that_can(
    tmp_path, name, changes, heap, setting, largest
):
    kit = shutil.copytree(dev_kit(name), tmp_path / "kit")
    change_settings(kit / "host_include/conf.mk", changes)
    refused = build(tmp_path, kit, "--heap-size", heap)
    assert refused.status == 2 and not (tmp_path / FILE_NAME).exists()
    assert (
        refused.records[0]["hint"]
        == f"give --heap-size {largest} or less, or build OP-TEE with a larger {setting}"
    )
    assert build(tmp_path, kit, "--heap-size", largest).status == 0


def seeds_the_canary(kit, folder):
    """Whether the kit's entry point, compiled as a build compiles it, still refers to the canary."""
    (folder / "user_ta_header_defines.h").write_text(
        "#define TA_UUID {0}\n#define TA_FLAGS 0\n#define TA_STACK_SIZE 8192\n#define TA_DATA_SIZE 8192\n"
    )
    compiler = [*c_compiler(Target.BARE_AARCH64_FP), *DevKit(kit).compiler_flags(), f"-I{folder}"]
    subprocess.run([*compiler, "-c", kit / "src/user_ta_header.c", "-o", folder / "header.o"], check=True)
    return b"__stack_chk_guard" in (folder / "header.o").read_bytes()


def test_the_stack_canary_is_seeded_however_the_kit_says_that_it_has_one(tmp_path, kit_copy):
    assert seeds_the_canary(kit_copy, tmp_path)
    makefile = kit_copy / "mk/conf.mk"
    unprotected = makefile.read_text().replace("-fstack-protector-strong", "")
    makefile.write_text(unprotected)
    assert not seeds_the_canary(kit_copy, tmp_path)
    makefile.write_text(f"{unprotected}_CFG_TA_STACK_PROTECTOR := y\n")
    assert seeds_the_canary(kit_copy, tmp_path)


def test_the_plugin_is_written_on_request_and_needs_no_c_library(tmp_path, kit_copy):
    assert build(tmp_path, kit_copy, "--plugin", tmp_path / FILE_NAME).status == 2
    built = build(tmp_path, kit_copy, "--plugin", tmp_path / "a plugin")
    assert built.status == 0 and "/usr/lib/tee-supplicant/plugins" in built.err
    with open(tmp_path / "a plugin", "rb") as file:
        symbols = ELFFile(file).get_section_by_name(".dynsym").iter_symbols()
        assert [symbol.name for symbol in symbols] == ["", "plugin_method"]


def code_for(kit):
    application = build_application(kit).contents
    return (
        ELFFile(io.BytesIO(application[application.index(b"\x7fELF") :])).get_section_by_name(".text").data()
    )


def test_aes_instructions_are_used_only_if_the_kit_has_them():
    def has_aese(kit):
        return any(word & 0xFFFF_FC00 == 0x4E28_4800 for (word,) in struct.iter_unpack("<I", code_for(kit)))

    assert (has_aese(dev_kit(AM62X_KIT)), has_aese(dev_kit())) == (True, False)


def test_a_kit_from_before_plugins_builds_without_the_call(kit_copy):
    with_call = code_for(kit_copy)
    header = kit_copy / "include/tee_internal_api_extensions.h"
    header.write_text(header.read_text().replace("tee_invoke_supp_plugin", "something_else"))
    assert len(code_for(kit_copy)) < len(with_call)
