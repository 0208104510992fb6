"""What the compiler knows of a value: its `Type`, and the words that hold it.

Types form a lattice, in which `join` gives the least type that holds two. Types of one *family*
merge into one, as `int` and a wide int do. Others form a `Union`. `NEVER` is the bottom: the type
of what no code has been seen to make, such as an item of a list that is always empty.
"""

import operator
import threading
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from pdes.heap import converters
from pdes.heap.containers import UNSET as UNSET_OBJECT
from pdes.jit.ir import INT, REF, ZEROS, Operand, Routine, is_known

if TYPE_CHECKING:
    from pdes.jit.builder import Builder

Keywords = dict[str, "Value"]
Consume = Callable[["Value"], None]
Convert = Callable[["Type"], Any]  # returns the converter for a type

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": operator.pow,
    "@": operator.matmul,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


class Unsupported(Exception):
    """Says what cannot be compiled, and how to write it instead. The translator adds where.

    With no message, it only follows from a refusal that has been reported already.
    """


class Unreachable(Exception):
    """Raised during translation where the code cannot go on: after a `raise` or a jump."""


class Value:
    """A type, and an operand for each of its words."""

    __slots__ = ("type", "words")

    def __init__(self, of: Any, *words: Operand) -> None:
        self.type, self.words = of, words

    @property
    def word(self) -> Operand:
        return self.words[0]

    def is_known(self) -> bool:
        """Return whether all its words are known now."""
        return all(map(is_known, self.words))


class Type:
    """The base of all types. An operation that a type does not define is refused, or raises.

    It raises at run time where Python would too, since that code may never run.
    """

    cls: Any = object  # of its values in Python
    words: tuple[str, ...] = ()
    is_transient = False  # it needs the variables of the function that made it, as a lambda does
    is_used_up = False  # by a loop over it, as a generator is

    @property
    def family(self) -> Hashable:
        return self

    def __str__(self) -> str:
        name = self.cls.__name__
        return f"{'an' if name[0] in 'AEIOUaeiou' else 'a'} {name}"

    def merge(self, other: Any) -> "Type":
        """Return the join with a type of the same family. It is this type, if that will do."""
        return self

    def convert(self, out: "Builder", value: Value) -> Value:
        """Convert a value of a narrower type of the same family."""
        return Value(self, *value.words)

    def stored(self) -> "Type":
        """Return the type that a value has once it is put in an object or a container."""
        if self.is_transient:
            self.check_convertible()
        return self

    def materialise(self, out: "Builder", value: Value) -> Value:
        """Return a value in its `stored` type, where that is of another family."""
        raise NotImplementedError

    def parts(self) -> Iterable["Type"]:
        """Return the types of the values that a value of this type holds."""
        return ()

    def is_mutable(self) -> bool:
        """Return whether compiled code changes such a value itself, or may."""
        return False

    def is_mutable_in_python(self) -> bool:
        return self.is_mutable()

    def converter(self, convert: Convert) -> Any:
        """Return what turns Python's values into words and back: see `pdes.heap.converters`."""
        raise NotImplementedError

    def check_convertible(self) -> None:
        """Refuse a type that has no converter."""
        if type(self).converter is Type.converter:
            raise Unsupported(f"{self} cannot be kept, sent or passed to Python: use its numbers")

    def sample(self) -> Any:
        """Return a Python value of this type, on which to try an operator."""
        return self.cls()

    def lacks(self, out: "Builder", method: str, action: str, advice: str = "") -> NoReturn:
        """Refuse an operation if Python has it as `method`, and otherwise raise at run time."""
        if hasattr(self.cls, method):
            raise Unsupported(f"{action} {self} is not supported" + f": {advice}" * bool(advice))
        out.mistake(TypeError, f"{action} {self} is not possible")

    def truth(self, out: "Builder", value: Value) -> Operand:
        return out.length(value) != 0 if hasattr(self.cls, "__len__") else True

    def length(self, out: "Builder", value: Value) -> Operand:
        self.lacks(out, "__len__", "taking the length of")

    def hash(self, out: "Builder", value: Value) -> Operand:
        """Return what `pdes.heap.containers.hash_key` gives."""
        if self.cls.__hash__ is None:
            out.mistake(TypeError, f"unhashable type: {self.cls.__name__!r}")
        raise Unsupported(f"{self} as a key is not supported: use a number that names it")

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        if hasattr(self.cls, name):
            raise Unsupported(f"`.{name}` on {self} is not supported")
        out.mistake(AttributeError, f"{self.cls.__name__!r} object has no attribute {name!r}")

    def set_attribute(self, out: "Builder", value: Value, name: str, new: Value) -> None:
        out.mistake(AttributeError, f"the attribute {name!r} of {self} cannot be set")

    def get_item(self, out: "Builder", value: Value, index: Value) -> Value:
        self.lacks(out, "__getitem__", "indexing")

    def set_item(self, out: "Builder", value: Value, index: Value, new: Value) -> None:
        self.lacks(out, "__setitem__", "setting an item of")

    def delete_item(self, out: "Builder", value: Value, index: Value) -> None:
        self.lacks(out, "__delitem__", "deleting an item of")

    def iterate(self, out: "Builder", value: Value, consume: Consume) -> None:
        """Write a loop that calls `consume` on each item."""
        self.lacks(out, "__iter__", "looping over")

    def contains(self, out: "Builder", value: Value, item: Value) -> Operand:
        return out.truth(out.library("iterables.contains", value, item))

    def call(self, out: "Builder", value: Value, args: list[Value], keywords: Keywords) -> Value:
        out.mistake(TypeError, f"{self.cls.__name__!r} object is not callable")

    def call_method(
        self, out: "Builder", value: Value, name: str, args: list[Value], keywords: Keywords
    ) -> Value:
        """Translate a call of a `Method` that `get_attribute` has returned."""
        raise NotImplementedError

    def unary(self, out: "Builder", symbol: str, value: Value) -> Value:
        method = {"-": "__neg__", "+": "__pos__", "~": "__invert__", "abs": "__abs__"}[symbol]
        self.lacks(out, method, f"`{symbol}` on")

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        """Translate an operator or a comparison on which this is either side, or return None."""
        return None

    def in_place(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        """Translate `a += b` and the like, or return None if it is `a = a + b`."""
        return None

    def identical(self, out: "Builder", a: Value, b: Value) -> Operand:
        """Translate `is` between two values of this family."""
        raise Unsupported(f"`is` between {a.type} and {b.type} is not supported: use ==")

    def to_int(self, out: "Builder", value: Value) -> Operand:
        """Return the word of an index."""
        self.lacks(out, "__index__", "making an integer of")

    def to_float(self, out: "Builder", value: Value) -> Operand:
        self.lacks(out, "__float__", "making a number of")


class Marker(Type):
    """A type that no value of Python's has."""

    def __init__(self, description: str) -> None:
        self.description = description

    def __str__(self) -> str:
        return self.description

    def stored(self) -> Type:
        if self is REFUSED.type:
            raise Unsupported
        return self

    def converter(self, convert: Convert) -> Any:
        return converters.Known(UNSET_OBJECT)


class NoneType(Type):
    cls = type(None)

    def __str__(self) -> str:
        return "None"

    def converter(self, convert: Convert) -> Any:
        return converters.Known(None)

    def truth(self, out: "Builder", value: Value) -> Operand:
        return False

    def hash(self, out: "Builder", value: Value) -> Operand:
        return 0

    def identical(self, out: "Builder", a: Value, b: Value) -> Operand:
        return True


NEVER, UNSET = Marker("nothing"), Marker("no value")
REFUSED = Value(Marker("what was refused"))
NONE = Value(NoneType())


class Union(Type):
    """One of several types, each of its own family.

    Its words are references, a tag and integers, enough for any member. Those that are not in use
    are 0. A reference beside one type with no words, such as `Job | None`, needs no tag.
    """

    def __init__(self, members: Iterable[Type]) -> None:
        # Memory of zeros then holds `UNSET`, if that is a member.
        self.members = sorted(members, key=lambda x: (x is not UNSET, bool(x.words), str(x)))
        self.is_nullable = [member.words for member in self.members] == [(), (REF,)]
        self.refs = max(member.words.count(REF) for member in self.members)
        raws = max(len(member.words) - member.words.count(REF) for member in self.members)
        self.words = (REF,) * self.refs + (INT,) * (raws + 1) * (not self.is_nullable)
        self.is_transient = any(member.is_transient for member in self.members)
        self.is_used_up = any(member.is_used_up for member in self.members)

    def __eq__(self, other: object) -> bool:
        return type(other) is Union and self.members == other.members

    def __hash__(self) -> int:
        return len(self.members)

    def __str__(self) -> str:
        return " or ".join(map(str, self.members))

    def stored(self) -> Type:
        return join_all(member.stored() for member in self.members)

    def parts(self) -> Iterable[Type]:
        return self.members

    def converter(self, convert: Convert) -> Any:
        return converters.Choice(list(map(convert, self.members)), self.is_nullable)

    def holds(self, value: Value, index: int) -> Operand:
        """Return whether a value is now of the member at `index`."""
        if self.is_nullable:
            return value.word != 0 if index else value.word == 0
        return value.words[self.refs] == index

    def unwrap(self, out: Routine, value: Value, index: int) -> Value:
        member = self.members[index]
        refs, raws = iter(value.words), iter(value.words[self.refs + 1 :])
        words = [next(refs) if x == REF else out.from_bits(next(raws), x) for x in member.words]
        return Value(member, *words)

    def convert(self, out: "Builder", value: Value) -> Value:
        family = value.type.family
        index = next(n for n, x in enumerate(self.members) if x.family == family)
        member = out.convert(value, self.members[index])
        refs, raws = split(member)
        words = [*refs, *[0] * (self.refs - len(refs)), index, *map(out.to_bits, raws)]
        return Value(self, *[*words, *[0] * len(self.words)][: len(self.words)])


def members_of(of: Type) -> Sequence[Type]:
    return of.members if type(of) is Union else () if of is NEVER else (of,)


def join(first: Type, second: Type) -> Type:
    """Return the least type that holds both. It is `first` itself, if that does."""
    if first is second or second is NEVER or first == second:
        return first
    if REFUSED.type in (first, second):
        return REFUSED.type
    members = {member.family: member for member in members_of(first)}
    has_grown = False
    for member in members_of(second):
        known = members.get(member.family)
        members[member.family] = member if known is None else known.merge(member)
        has_grown |= known is None or members[member.family] != known
    if not has_grown:
        return first
    return Union(members.values()) if len(members) > 1 else next(iter(members.values()))


def join_all(types: Iterable[Type]) -> Type:
    joined: Type = NEVER
    for each in types:
        joined = join(joined, each)
    return joined


def reachable(roots: Iterable[Type]) -> list[Type]:
    """List the types of all that values of these types can hold, with themselves."""
    found, seen = list(roots), set()
    for each in found:
        if id(each) not in seen:
            seen.add(id(each))
            found += each.parts()
    return list({id(each): each for each in found}.values())


def split(value: Value) -> tuple[list[Operand], list[Operand]]:
    """Return a value's references, and its other words. In memory, they lie in that order."""
    pairs = list(zip(value.type.words, value.words, strict=True))
    return [x for kind, x in pairs if kind == REF], [x for kind, x in pairs if kind != REF]


def positions(kinds: Sequence[str]) -> list[int]:
    """Return the byte offset of each word, once the references are put first."""
    refs, raws = iter(range(len(kinds))), iter(range(kinds.count(REF), len(kinds)))
    return [8 * next(refs if kind == REF else raws) for kind in kinds]


def zeros(of: Type) -> Value:
    return Value(of, *(ZEROS[kind] for kind in of.words))


class Reading(threading.local):
    """Who is reading facts in this thread: the function being translated."""

    reader: Any = None
    out: Any = None  # its `Builder`


reading = Reading()


class Fact:
    """Something that inference learns and that only grows, such as whether a list is changed.

    A function that has read it is translated again when it changes. Two facts can be `unite`d.
    """

    def __init__(self, first: Any = False) -> None:
        self.known, self.parent = first, self
        self.readers: dict[Any, None] = {}

    def root(self) -> "Fact":
        fact = self
        while fact.parent is not fact:
            fact = fact.parent
        return fact

    def get(self) -> Any:
        root = self.root()
        root.readers[reading.reader] = None
        return root.known

    def combined(self, known: Any, new: Any) -> Any:
        return known or new

    def add(self, new: Any) -> None:
        # Combining types can unite facts, this one among them, and so add to it meanwhile.
        while (grown := self.combined(known := self.root().known, new)) is not known:
            root = self.root()
            if root.known is known:
                root.known = grown
                root.notify()
                return

    def notify(self) -> None:
        for reader in self.readers:
            if reader is not None:
                reader.is_stale = True
        self.readers = {}

    def unite(self, other: "Fact") -> None:
        ours, theirs = self.root(), other.root()
        if ours is not theirs:
            theirs.parent = ours
            self.add(theirs.known)
            if self.root().known != theirs.known:
                theirs.notify()
            self.root().readers |= theirs.readers


class Cell(Fact):
    """The type of a field, an item or a result: the join of all that is put there."""

    def __init__(self, first: Type = NEVER) -> None:
        super().__init__(first)

    def combined(self, known: Any, new: Any) -> Any:
        return join(known, new)

    def accept(self, out: "Builder", value: Value) -> Value:
        """Widen the cell for a value that is to be stored, and return the value in its type."""
        self.add(value.type.stored())
        return out.convert(value, self.get())


class Method(Type):
    """A method that is bound to a value of the type `owner`, whose words it has.

    `function` is a Python function, or a name for the owner's `call_method`.
    """

    def __init__(self, owner: Type, function: Any) -> None:
        self.owner, self.function = owner, function
        self.words, self.is_transient = owner.words, owner.is_transient

    @property
    def family(self) -> Hashable:
        return Method, self.owner.family, self.function

    def __eq__(self, other: object) -> bool:
        return type(other) is Method and (self.owner, self.function) == (
            other.owner,
            other.function,
        )

    def __hash__(self) -> int:
        return hash(self.family)

    def __str__(self) -> str:
        return f"the method {getattr(self.function, '__name__', self.function)} of {self.owner}"

    def merge(self, other: "Method") -> Type:
        return Method(self.owner.merge(other.owner), self.function)

    def convert(self, out: "Builder", value: Value) -> Value:
        return Value(self, *out.convert(Value(value.type.owner, *value.words), self.owner).words)

    def stored(self) -> Type:
        raise Unsupported(f"{self} cannot be kept or sent: keep a number that says what to call")

    def call(self, out: "Builder", value: Value, args: list[Value], keywords: Keywords) -> Value:
        owner = Value(self.owner, *value.words)
        if isinstance(self.function, str):
            return self.owner.call_method(out, owner, self.function, args, keywords)
        return out.call_function(self.function, [owner, *args], keywords)


def bound(owner: Value, function: Any) -> Value:
    return Value(Method(owner.type, function), *owner.words)
