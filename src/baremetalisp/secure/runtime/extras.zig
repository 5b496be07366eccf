//! The elementary functions of `math`, which only a natives module can call.
//! A board has no C library. Zig's support library brings exp, log, sin and their like, and these are the rest.
const std = @import("std");

pub const panic = std.debug.no_panic;

comptime {
    for (.{ "acos", "asin", "atan", "cosh", "expm1", "log1p", "sinh", "tanh" }) |name| {
        @export(&struct {
            fn apply(x: f64) callconv(.c) f64 {
                return @field(std.math, name)(x);
            }
        }.apply, .{ .name = name });
    }
    for (.{ "atan2", "hypot" }) |name| {
        @export(&struct {
            fn apply(x: f64, y: f64) callconv(.c) f64 {
                return @field(std.math, name)(x, y);
            }
        }.apply, .{ .name = name });
    }
    @export(&power, .{ .name = "pow" });
}

fn power(base: f64, exponent: f64) callconv(.c) f64 {
    return std.math.pow(f64, base, exponent);
}
