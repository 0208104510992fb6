"""What `ctx.states[i]` returns: a stand-in for another LP that dies with its event."""

from collections.abc import Iterator
from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t
from cython.cimports.pdes.state.shapes import Opaque

from pdes.errors import ModelError


class Proxy(Opaque):
    """Forwards every operation to another LP's state, until its event ends."""

    target: Any
    lp: int32_t

    def reach(self) -> Any:
        """Return the state, or raise if the event is over."""
        if self.target is None:
            raise ModelError(
                "This proxy from ctx.states died with its event. "
                "Keep the LP's id instead, and ask ctx.states again."
            )
        return self.target

    def __getattribute__(self, name: Any) -> Any:
        # `isinstance` asks for `__class__`: it sees through a live proxy, and accepts a dead one.
        if self.target is None and name == "__class__":
            return Proxy
        return getattr(self.reach(), name)

    def __setattr__(self, name: Any, value: Any) -> None:
        setattr(self.reach(), name, value)

    def __delattr__(self, name: Any) -> None:
        delattr(self.reach(), name)

    def __repr__(self) -> str:
        return "<dead proxy>" if self.target is None else repr(self.target)

    def __str__(self) -> str:
        return str(self.reach())

    def __format__(self, spec: str) -> str:
        return format(self.reach(), spec)

    def __bool__(self) -> bool:
        return bool(self.reach())

    def __hash__(self) -> int:
        return hash(self.reach())

    def __eq__(self, other: object) -> Any:
        return self.reach() == unwrap(other)

    def __ne__(self, other: object) -> Any:
        return self.reach() != unwrap(other)

    def __lt__(self, other: object) -> Any:
        return self.reach() < unwrap(other)

    def __le__(self, other: object) -> Any:
        return self.reach() <= unwrap(other)

    def __gt__(self, other: object) -> Any:
        return self.reach() > unwrap(other)

    def __ge__(self, other: object) -> Any:
        return self.reach() >= unwrap(other)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.reach()(*args, **keywords)

    def __len__(self) -> int:
        return len(self.reach())

    def __iter__(self) -> Iterator[Any]:
        return iter(self.reach())

    def __reversed__(self) -> Iterator[Any]:
        return reversed(self.reach())

    def __contains__(self, item: object) -> bool:
        return item in self.reach()

    def __getitem__(self, key: Any) -> Any:
        return self.reach()[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        self.reach()[key] = value

    def __delitem__(self, key: Any) -> None:
        del self.reach()[key]


@cython.cfunc
def unwrap(value: Any) -> Any:
    return cython.cast(Proxy, value).reach() if type(value) is Proxy else value


def make_proxy(lp: int32_t, target: object) -> Proxy:
    proxy: Proxy = Proxy.__new__(Proxy)
    proxy.lp, proxy.target = lp, target
    return proxy


def expire(proxy: Proxy) -> None:
    proxy.target = None
