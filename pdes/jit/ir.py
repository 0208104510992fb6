"""Writes one function in LLVM's text, with Python's operators for its instructions.

An *operand* is a `Word`, which is computed at run time, or a Python number or bool, which is known
now. So one expression, such as `(index < 0) | (index >= size)`, folds whatever it can.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any

# The kinds of word. A reference is an integer in registers, and is counted when it is in memory.
INT, FLOAT, BIT, REF = "i64", "double", "i1", "ref"
LLVM_TYPES = {INT: INT, FLOAT: FLOAT, BIT: BIT, REF: INT}
ZEROS = {INT: 0, FLOAT: 0.0, BIT: False, REF: 0}
MARK = "\0"  # on each side of the number of a late constant
METADATA = '!0 = !{}\n!1 = !{!"branch_weights", i32 1, i32 2000}\n'

Operand = Any


def kind_of(operand: Operand) -> str:
    if type(operand) is Word:
        return operand.kind
    return BIT if type(operand) is bool else FLOAT if type(operand) is float else INT


def code_of(operand: Operand) -> str:
    if type(operand) is Word:
        return operand.code
    if type(operand) is float:
        return "0x" + struct.pack(">d", operand).hex()
    return str((operand + 2**63) % 2**64 - 2**63)


def typed(operand: Operand) -> str:
    return f"{kind_of(operand)} {code_of(operand)}"


def is_known(operand: Operand) -> bool:
    return type(operand) is not Word


def negate(bit: Operand) -> Operand:
    return not bit if is_known(bit) else bit ^ True


def arithmetic(on_integers: str, on_floats: str = "", neutral: Any = None) -> tuple[Any, Any]:
    """Return an operator's method and its reflection. `neutral` on the right changes no integer."""

    def forward(a: "Word", b: Operand) -> Operand:
        if a.kind == FLOAT:
            return a.out.op(FLOAT, f"{on_floats} double {a.code}, {code_of(as_float(b))}")
        if type(b) is not Word and b == neutral:
            return a
        return a.out.op(a.kind, f"{on_integers} {a.kind} {a.code}, {code_of(b)}")

    def reflected(b: "Word", a: Operand) -> Operand:
        if on_integers in ("add", "mul", "and", "or", "xor") and b.kind != FLOAT:
            return forward(b, a)
        name, a = (on_floats, float(a)) if b.kind == FLOAT else (on_integers, a)
        return b.out.op(b.kind, f"{name} {b.kind} {code_of(a)}, {b.code}")

    return forward, reflected


def comparison(on_integers: str, on_floats: str) -> Any:
    def compare(a: "Word", b: Operand) -> Operand:
        if a.kind == FLOAT:
            return a.out.op(BIT, f"fcmp {on_floats} double {a.code}, {code_of(as_float(b))}")
        return a.out.op(BIT, f"icmp {on_integers} {a.kind} {a.code}, {code_of(b)}")

    return compare


def as_float(operand: Operand) -> Operand:
    return operand if type(operand) is Word else float(operand)


class Word:
    """A value in a register. Its integer operators wrap round, and check nothing."""

    __slots__ = ("base", "code", "kind", "offset", "out")

    def __init__(self, out: "Routine", kind: str, code: str) -> None:
        self.out, self.kind, self.code = out, kind, code
        self.base: Word | None = None  # if this is that word plus the constant `offset`
        self.offset = ""

    plus = arithmetic("add", "fadd", 0)[0]

    def __add__(self, other: Operand) -> Operand:
        total = self.plus(other)
        if self.kind == INT and total is not self and (is_known(other) or other.code[0] == MARK):
            total.base, total.offset = self, code_of(other)
        return total

    __radd__ = __add__
    __sub__, __rsub__ = arithmetic("sub", "fsub", 0)
    __mul__, __rmul__ = arithmetic("mul", "fmul", 1)
    __truediv__, __rtruediv__ = arithmetic("", "fdiv")
    __xor__, __rxor__ = arithmetic("xor", neutral=0)
    __lshift__, __rlshift__ = arithmetic("shl", neutral=0)
    __rshift__, __rrshift__ = arithmetic("ashr", neutral=0)
    __lt__, __le__ = comparison("slt", "olt"), comparison("sle", "ole")
    __gt__, __ge__ = comparison("sgt", "ogt"), comparison("sge", "oge")
    __eq__, __ne__ = comparison("eq", "oeq"), comparison("ne", "une")

    def __and__(self, other: Operand) -> Operand:
        if type(other) is bool:
            return self if other else False
        return self.out.op(self.kind, f"and {self.kind} {self.code}, {code_of(other)}")

    def __or__(self, other: Operand) -> Operand:
        if type(other) is bool:
            return other or self
        return self.out.op(self.kind, f"or {self.kind} {self.code}, {code_of(other)}")

    __rand__, __ror__ = __and__, __or__

    def __neg__(self) -> Operand:
        return self.out.op(FLOAT, f"fneg double {self.code}") if self.kind == FLOAT else 0 - self

    def __bool__(self) -> bool:
        raise TypeError("a word has no value until the run")


class Block:
    """A basic block: a label, and its instructions."""

    __slots__ = ("label", "lines")

    def __init__(self, label: str) -> None:
        self.label, self.lines = label, list[str]()


class Routine:
    """The blocks of one function. `block` is where the next instruction goes."""

    def __init__(self) -> None:
        self.block = Block("start")
        self.blocks = [self.block]
        self.count = 0  # of names
        self.declarations: dict[str, str] = {}
        self.late: list[Callable[[], Any]] = []

    def word(self, kind: str) -> Word:
        """Return a new name for a word, which the caller defines."""
        self.count += 1
        return Word(self, LLVM_TYPES[kind], f"%v{self.count}")

    def op(self, kind: str, instruction: str) -> Operand:
        word = self.word(kind)
        self.block.lines.append(f"{word.code} = {instruction}")
        return word

    def line(self, instruction: str) -> None:
        self.block.lines.append(instruction)

    def later(self, find: Callable[[], Any]) -> Operand:
        """Return a constant whose value `find` gives once all types have settled."""
        self.late.append(find)
        return Word(self, INT, f"{MARK}{len(self.late) - 1}{MARK}")

    def new_block(self) -> Block:
        self.blocks.append(Block(f"b{len(self.blocks)}"))
        return self.blocks[-1]

    def jump(self, target: Block) -> None:
        self.line(f"br label %{target.label}")

    def fork(self, test: Operand, is_rare: bool = False) -> tuple[Block, Block]:
        """End the block with a branch, and return the blocks for true and for false."""
        yes, no = self.new_block(), self.new_block()
        self.line(
            f"br {typed(test)}, label %{yes.label}, label %{no.label}" + ", !prof !1" * is_rare
        )
        return yes, no

    def slot(self, first: Operand) -> "Slot":
        """Return a variable for one word, set to `first`."""
        return Slot(self, first)

    def on_stack(self, *words: Operand, spare: int = 0) -> Operand:
        """Return the address of these words, in memory that lasts as long as the function."""
        pointer = self.word(INT)
        self.blocks[0].lines.insert(0, f"{pointer.code} = alloca [{len(words) + spare} x i64]")
        address = self.op(INT, f"ptrtoint ptr {pointer.code} to i64")
        for index, word in enumerate(words):
            self.store_word(address + 8 * index, word)
        return address

    def select(self, test: Operand, yes: Operand, no: Operand) -> Operand:
        if is_known(test):
            return yes if test else no
        return self.op(kind_of(yes), f"select {typed(test)}, {typed(yes)}, {typed(no)}")

    def cast(self, how: str, operand: Operand, to: str) -> Operand:
        return self.op(to, f"{how} {typed(operand)} to {to}")

    def to_bits(self, operand: Operand) -> Operand:
        """Return any word as the integer that holds it in memory."""
        kind = kind_of(operand)
        if is_known(operand):
            return struct.unpack("q", struct.pack("d", operand))[0] if kind == FLOAT else +operand
        return (
            operand
            if kind == INT
            else self.cast("zext" if kind == BIT else "bitcast", operand, INT)
        )

    def from_bits(self, bits: Operand, kind: str) -> Operand:
        if kind == FLOAT:
            return self.cast("bitcast", bits, FLOAT)
        return bits != 0 if kind == BIT else bits

    def pointer(self, address: Operand) -> str:
        """Return an address as a pointer. LLVM can tell fields apart only as offsets from one."""
        if is_known(address) or address.base is None:
            instruction = f"inttoptr {typed(address)} to ptr"
        else:
            instruction = f"getelementptr i8, {self.pointer(address.base)}, i64 {address.offset}"
        self.count += 1
        self.line(f"%v{self.count} = {instruction}")
        return f"ptr %v{self.count}"

    def load(self, dtype: str, address: Operand, is_fixed: bool = False) -> Operand:
        """Load a number of a NumPy type. If it `is_fixed` during the call, it can leave a loop."""
        stored, note = stored_type(dtype), ", !invariant.load !0" * is_fixed
        self.count += 1
        word = Word(self, stored, f"%v{self.count}")
        self.line(f"{word.code} = load {stored}, {self.pointer(address)}{note}")
        if dtype == "bool":
            return word != 0
        if stored in (INT, FLOAT):
            return word
        return self.cast("sext" if dtype.startswith("int") else "zext", word, INT)

    def store(self, dtype: str, address: Operand, operand: Operand) -> None:
        stored, kind = stored_type(dtype), kind_of(operand)
        code = code_of(operand)
        if stored != kind:
            self.count += 1
            code, how = f"%v{self.count}", "zext" if kind == BIT else "trunc"
            self.line(f"{code} = {how} {typed(operand)} to {stored}")
        self.line(f"store {stored} {code}, {self.pointer(address)}")

    def load_word(self, kind: str, address: Operand, is_fixed: bool = False) -> Operand:
        word = self.load("float64" if kind == FLOAT else "int64", address, is_fixed)
        return word != 0 if kind == BIT else word

    def store_word(self, address: Operand, operand: Operand) -> None:
        self.store("float64" if kind_of(operand) == FLOAT else "int64", address, operand)

    def native(self, result: str, name: str, *operands: Operand, traits: str = "") -> Operand:
        """Call a C function, or one of LLVM's own, by its name."""
        kinds = ", ".join(map(kind_of, operands))
        self.declarations[name] = f"declare {result} @{name}({kinds}) nounwind {traits}"
        self.count += 1
        word = Word(self, result, f"%v{self.count}")
        self.line(f"{word.code} = call {result} @{name}({', '.join(map(typed, operands))})")
        return word

    def call_address(self, address: Operand, *operands: Operand) -> None:
        """Call a C function that returns nothing."""
        self.line(f"call void {self.pointer(address)[4:]}({', '.join(map(typed, operands))})")

    def copy_bytes(self, target: Operand, source: Operand, count: Operand) -> None:
        self.declarations["memmove"] = "declare void @llvm.memmove.p0.p0.i64(ptr, ptr, i64, i1)"
        places = f"{self.pointer(target)}, {self.pointer(source)}"
        self.line(f"call void @llvm.memmove.p0.p0.i64({places}, {typed(count)}, i1 false)")

    def overflowing(self, name: str, a: Operand, b: Operand) -> tuple[Operand, Operand]:
        """Return the result of `add`, `sub` or `mul`, and whether it overflowed."""
        pair = typed(self.native("{i64, i1}", f"llvm.s{name}.with.overflow.i64", a, b))
        return self.op(INT, f"extractvalue {pair}, 0"), self.op(BIT, f"extractvalue {pair}, 1")

    def unsigned(self, instruction: str, a: Operand, b: Operand) -> Operand:
        """Apply `lshr`, `urem` or a comparison such as `icmp ult` to two integers."""
        kind = BIT if instruction.startswith("icmp") else INT
        return self.op(kind, f"{instruction} {typed(a)}, {code_of(b)}")

    def phis(self, block: Block, kinds: Sequence[str], edges: Sequence[Any]) -> list[Operand]:
        """Return the words in `block` that each edge, a label and its words, gives a value."""
        words = []
        for index, kind in enumerate(kinds):
            first = edges[0][1][index]
            if all(is_same(first, given[index]) for _, given in edges):
                words.append(first)
            else:
                words.append(self.word(kind))
                block.lines.append(phi(words[-1], [(label, x[index]) for label, x in edges]))
        return words

    def body(self) -> str:
        """Return the text of the blocks, with each late constant found."""
        lines = []
        for block in self.blocks:
            lines += [f"{block.label}:", *block.lines]
            if not lines[-1].startswith(("br ", "ret ")):
                lines.append("unreachable")
        parts = "\n".join(lines).split(MARK)
        parts[1::2] = [str(self.late[int(number)]()) for number in parts[1::2]]
        return "".join(parts)


class Slot:
    """A variable that holds one word. LLVM keeps it in a register."""

    def __init__(self, out: Routine, first: Operand) -> None:
        self.out, self.kind, self.name = out, kind_of(first), out.word(INT).code
        out.blocks[0].lines.insert(0, f"{self.name} = alloca {self.kind}")
        self.set(first)

    def get(self) -> Operand:
        return self.out.op(self.kind, f"load {self.kind}, ptr {self.name}")

    def set(self, operand: Operand) -> None:
        self.out.line(f"store {typed(operand)}, ptr {self.name}")


def is_same(a: Operand, b: Operand) -> bool:
    return a is b or (is_known(a) and is_known(b) and typed(a) == typed(b))


def phi(word: Word, edges: Sequence[tuple[str, Operand]]) -> str:
    sources = ", ".join(f"[{code_of(operand)}, %{label}]" for label, operand in edges)
    return f"{word.code} = phi {word.kind} {sources}"


def stored_type(dtype: str) -> str:
    return FLOAT if dtype == "float64" else f"i{dtype.partition('int')[2] or 8}"
