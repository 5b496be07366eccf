"""What the VM's primitives are in Coq."""

from typing import Final

FUNCTIONS: Final = {
    "+": "Z.add",
    "-": "Z.sub",
    "*": "Z.mul",
    "/": "Z.quot",
    "%": "Z.rem",
    "band": "Z.land",
    "bor": "Z.lor",
    "bxor": "Z.lxor",
    "pow": "BLisp.pow",
    "<<": "BLisp.shift_left",
    ">>": "BLisp.shift_right",
    "sqrt": "BLisp.sqrt",
    "=": "BLisp.equal",
    "!=": "BLisp.unequal",
    "<": "BLisp.less",
    ">": "BLisp.greater",
    "<=": "BLisp.at_most",
    ">=": "BLisp.at_least",
    "eq": "BLisp.eq",
    "neq": "BLisp.neq",
    "lt": "BLisp.lt",
    "gt": "BLisp.gt",
    "leq": "BLisp.leq",
    "geq": "BLisp.geq",
    "and": "andb",
    "or": "orb",
    "xor": "xorb",
    "not": "negb",
    "chars": "BLisp.chars",
    "str": "BLisp.String",
    "char-code": "BLisp.char_code",
    "int->string": "BLisp.int_to_string",
}

# Calls on two integers are written with Coq's own operators, which its tactics know.
INTEGER_OPERATORS: Final = {
    "+": "+",
    "-": "-",
    "*": "*",
    "=": "=?",
    "<": "<?",
    ">": ">?",
    "<=": "<=?",
    ">=": ">=?",
}
