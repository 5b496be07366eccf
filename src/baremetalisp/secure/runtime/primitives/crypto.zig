//! Zig's standard cryptography, with C's calling convention. crypto.c checks the lengths.

const std = @import("std");

const Aegis = Sealing(std.crypto.aead.aegis.Aegis128L_256);
const ChaCha = Sealing(std.crypto.aead.chacha_poly.ChaCha20Poly1305);
const Ed25519 = std.crypto.sign.Ed25519;
const Hkdf = std.crypto.kdf.hkdf.HkdfSha256;
const Sha256 = std.crypto.hash.sha2.Sha256;
const Sha512 = std.crypto.hash.sha2.Sha512;
const X25519 = std.crypto.dh.X25519;

pub const panic = std.debug.no_panic;

const Key = [32]u8;
const Signature = [Ed25519.Signature.encoded_length]u8;
const Span = extern struct {
    start: [*]u8,
    length: usize,

    fn slice(span: Span) []u8 {
        return span.start[0..span.length];
    }
};

const symmetric_stack_bytes = 4096;
const curve_stack_bytes = 16384;

/// The library leaves copies of keys in its stack frames, so they are overwritten once it has returned.
fn withWipedStack(comptime depth: usize, comptime function: anytype, arguments: anytype) bool {
    const succeeded = @call(.never_inline, function, arguments);
    wipeStack(depth);
    return succeeded;
}

noinline fn wipeStack(comptime depth: usize) void {
    var frames: [depth / 8]u64 = undefined;
    const words: *volatile [depth / 8]u64 = &frames;
    for (0..words.len) |index| words[index] = 0;
}

export fn zig_wipe(secret: Span) void {
    std.crypto.secureZero(u8, secret.slice());
}

export fn zig_sha256(digest: *Key, data: Span) void {
    Sha256.hash(data.slice(), digest, .{});
}

/// Its input may be a private key.
export fn zig_sha512(digest: *[Sha512.digest_length]u8, data: Span) void {
    _ = withWipedStack(symmetric_stack_bytes, longHash, .{ digest, data });
}

fn longHash(digest: *[Sha512.digest_length]u8, data: Span) bool {
    Sha512.hash(data.slice(), digest, .{});
    return true;
}

export fn zig_hkdf_extract(key: *Key, salt: Span, material: Span) bool {
    return withWipedStack(symmetric_stack_bytes, extract, .{ key, salt, material });
}

fn extract(key: *Key, salt: Span, material: Span) bool {
    key.* = Hkdf.extract(salt.slice(), material.slice());
    return true;
}

export fn zig_hkdf_expand(output: Span, key: *const Key, info: Span) bool {
    return withWipedStack(symmetric_stack_bytes, expand, .{ output, key, info });
}

fn expand(output: Span, key: *const Key, info: Span) bool {
    Hkdf.expand(output.slice(), info.slice(), key.*);
    return true;
}

fn Sealing(comptime Cipher: type) type {
    return struct {
        const Secret = *const [Cipher.key_length]u8;
        const Nonce = *const [Cipher.nonce_length]u8;

        fn seal(sealed: [*]u8, key: Secret, nonce: Nonce, associated: Span, plain: Span) bool {
            const tag = sealed[plain.length..][0..Cipher.tag_length];
            Cipher.encrypt(sealed[0..plain.length], tag, plain.slice(), associated.slice(), nonce.*, key.*);
            return true;
        }

        fn open(plain: Span, key: Secret, nonce: Nonce, associated: Span, sealed: [*]u8) bool {
            const tag = sealed[plain.length..][0..Cipher.tag_length];
            const text = sealed[0..plain.length];
            Cipher.decrypt(plain.slice(), text, tag.*, associated.slice(), nonce.*, key.*) catch return false;
            return true;
        }
    };
}

export fn zig_aead_seal(sealed: [*]u8, key: ChaCha.Secret, nonce: ChaCha.Nonce, associated: Span, plain: Span) bool {
    return withWipedStack(symmetric_stack_bytes, ChaCha.seal, .{ sealed, key, nonce, associated, plain });
}

export fn zig_aead_open(plain: Span, key: ChaCha.Secret, nonce: ChaCha.Nonce, associated: Span, sealed: [*]u8) bool {
    return withWipedStack(symmetric_stack_bytes, ChaCha.open, .{ plain, key, nonce, associated, sealed });
}

export fn zig_aegis_seal(sealed: [*]u8, key: Aegis.Secret, nonce: Aegis.Nonce, associated: Span, plain: Span) bool {
    return withWipedStack(symmetric_stack_bytes, Aegis.seal, .{ sealed, key, nonce, associated, plain });
}

export fn zig_aegis_open(plain: Span, key: Aegis.Secret, nonce: Aegis.Nonce, associated: Span, sealed: [*]u8) bool {
    return withWipedStack(symmetric_stack_bytes, Aegis.open, .{ plain, key, nonce, associated, sealed });
}

export fn zig_has_aes_instructions() bool {
    return std.crypto.core.aes.has_hardware_support;
}

export fn zig_x25519_public(public: *Key, secret: *const Key) bool {
    return withWipedStack(curve_stack_bytes, exchangeKey, .{ public, secret });
}

fn exchangeKey(public: *Key, secret: *const Key) bool {
    public.* = X25519.recoverPublicKey(secret.*);
    return true;
}

export fn zig_x25519_shared(shared: *Key, secret: *const Key, peer: *const Key) bool {
    return withWipedStack(curve_stack_bytes, agree, .{ shared, secret, peer });
}

fn agree(shared: *Key, secret: *const Key, peer: *const Key) bool {
    shared.* = X25519.scalarmult(secret.*, peer.*) catch return false;
    return true;
}

export fn zig_ed25519_public(public: *Key, seed: *const Key) bool {
    return withWipedStack(curve_stack_bytes, verifyingKey, .{ public, seed });
}

fn verifyingKey(public: *Key, seed: *const Key) bool {
    const pair = Ed25519.KeyPair.generateDeterministic(seed.*) catch return false;
    public.* = pair.public_key.toBytes();
    return true;
}

export fn zig_ed25519_sign(signature: *Signature, seed: *const Key, message: Span) bool {
    return withWipedStack(curve_stack_bytes, sign, .{ signature, seed, message });
}

fn sign(signature: *Signature, seed: *const Key, message: Span) bool {
    const pair = Ed25519.KeyPair.generateDeterministic(seed.*) catch return false;
    signature.* = (pair.sign(message.slice(), null) catch return false).toBytes();
    return true;
}

/// Strict verification is the cofactorless kind, which is also what `cryptography` does.
export fn zig_ed25519_verify(public: *const Key, signature: *const Signature, message: Span) bool {
    const key = Ed25519.PublicKey.fromBytes(public.*) catch return false;
    Ed25519.Signature.fromBytes(signature.*).verifyStrict(message.slice(), key) catch return false;
    return true;
}
