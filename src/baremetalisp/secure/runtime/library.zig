//! What the runtime takes from Zig's standard library. The caller provides all memory, and nothing here fails.
const std = @import("std");
const big = std.math.big.int;

pub const panic = std.debug.no_panic;

const Operator = enum(c_int) { add, sub, mul, floordiv, mod, bit_and, bit_or, bit_xor, lshift, rshift };

const Limbs = extern struct {
    limbs: [*]usize,
    count: usize,
    negative: bool,

    fn slice(self: *const Limbs) []usize {
        return self.limbs[0..self.count];
    }

    fn input(self: *const Limbs) big.Const {
        return .{ .limbs = self.slice(), .positive = !self.negative };
    }

    fn output(self: *const Limbs) big.Mutable {
        return .{ .limbs = self.slice(), .len = 1, .positive = true };
    }

    fn take(self: *Limbs, result: big.Mutable) void {
        self.count = result.len;
        self.negative = !result.positive;
    }
};

export fn zig_operate(operator: Operator, result: *Limbs, left: *const Limbs, right: *const Limbs, scratch: *const Limbs) void {
    var out = result.output();
    const a = left.input();
    const b = right.input();
    switch (operator) {
        .add => out.add(a, b),
        .sub => out.sub(a, b),
        .mul => {
            var buffer = std.heap.FixedBufferAllocator.init(std.mem.sliceAsBytes(scratch.slice()));
            out.mulNoAlias(a, b, if (scratch.count > 0) buffer.allocator() else null);
        },
        .bit_and => out.bitAnd(a, b),
        .bit_or => out.bitOr(a, b),
        .bit_xor => out.bitXor(a, b),
        .lshift => out.shiftLeft(a, b.limbs[0]),
        .rshift => out.shiftRight(a, b.limbs[0]),
        .floordiv, .mod => unreachable,
    }
    result.take(out);
}

/// Truncating division.
export fn zig_divide(quotient: *Limbs, remainder: *Limbs, left: *const Limbs, right: *const Limbs, scratch: *const Limbs) void {
    var q = quotient.output();
    var r = remainder.output();
    q.divTrunc(&r, left.input(), right.input(), scratch.slice());
    quotient.take(q);
    remainder.take(r);
}

export fn zig_hash(data: [*]const u8, size: usize, seed: u64) u64 {
    const key: [16]u8 = @bitCast([2]u64{ seed, ~seed });
    return std.crypto.auth.siphash.SipHash64(1, 3).toInt(data[0..size], &key);
}

/// The shortest digits of a finite float that is not zero, and the power of ten of the last of them.
export fn zig_shortest_decimal(bits: u64, exponent: *i64) u64 {
    const decimal = std.fmt.float.binaryToDecimal(u64, bits, 52, 11, false, &std.fmt.float.Backend64_TablesSmall);
    exponent.* = decimal.exponent;
    return decimal.mantissa;
}

export fn zig_parse_float(text: [*]const u8, size: usize, bits: *u64) bool {
    bits.* = @bitCast(std.fmt.parseFloat(f64, text[0..size]) catch return false);
    return true;
}
