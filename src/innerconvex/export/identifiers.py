"""Turns the user's names into identifiers that are safe in C and C++."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from itertools import count

_LONGEST = 48  # C99 tells identifiers apart by their first 63 characters

_KEYWORDS = """alignas alignof and and_eq asm auto bitand bitor bool break case catch char char16_t char32_t char8_t
class co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype default
delete do double dynamic_cast else enum explicit export extern false float for fortran friend goto if inline int long
mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public register reinterpret_cast
requires restrict return short signed sizeof static static_assert static_cast struct switch template this thread_local
throw true try typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile wchar_t while xor
xor_eq"""
# Macros of the standard headers, of compilers and of windows.h that `_MACRO_LIKE` does not catch.
_MACROS = """I IN PI complex errno far i386 imaginary interface linux math_errhandling near noreturn small stderr stdin
stdout sun unix L_ctermid L_cuserid L_tmpnam P_tmpdir"""
_RESERVED = frozenset(f"{_KEYWORDS} {_MACROS}".split())
_MACRO_LIKE = re.compile(r"[A-Z0-9_]{3,}|(PRI|SCN)[a-zX]\w*\d|M_[A-Z0-9_]+[fl]\w*")

# A prefix also names a header, which must not hide a system's, and a target of the build.
_TAKEN_PREFIXES = frozenset(
    """all alloca assert clean complex ctype endian errno features fenv float help install inttypes limits locale main
    math memory package pthread sample sched setjmp signal stdarg stdbool stddef stdint stdio stdlib string strings test
    tgmath threads time unistd wchar wctype m""".split()
)


def require_prefix(prefix: object) -> None:
    if not isinstance(prefix, str):
        raise TypeError(f"prefix must be a string, not {type(prefix).__name__}")
    if len(prefix) > _LONGEST - 10 or not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", prefix):
        raise ValueError(
            f"the prefix {prefix!r:.60} must begin with a letter, and have at most {_LONGEST - 10} ASCII letters and "
            "digits, with single underscores between them"
        )
    if prefix.lower() in _TAKEN_PREFIXES or prefix.lower().split("_")[0] == "ic":
        raise ValueError(f"the prefix {prefix!r} is taken by the C library, the build or the runtime; choose another")


def identifiers(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """Return a distinct identifier for each name. A name that is already a safe identifier stays as it is."""
    wanted = {name: _identifier(name) for name in names}
    used = {name for name, identifier in wanted.items() if name == identifier}.union(taken)
    for name, identifier in wanted.items():
        if name != identifier:
            numbered = (_unreserved(f"{identifier.rstrip('_')}_{number}") for number in count(2))
            wanted[name] = next(n for n in numbered if n not in used) if identifier in used else identifier
            used.add(wanted[name])
    return wanted


def _identifier(name: str) -> str:
    spelt = "".join(map(_spelt, unicodedata.normalize("NFKD", name)))
    words = "_".join(re.findall(r"[A-Za-z0-9]+", spelt))[:_LONGEST].rstrip("_")
    return _unreserved(words if words[:1].isalpha() else f"n{words}")


def _spelt(character: str) -> str:
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        letter = greek[2].replace("LAMDA", "LAMBDA")
        return f"_{letter.lower() if greek[1] == 'SMALL' else letter.title()}_"
    return "" if unicodedata.combining(character) else character


def _unreserved(identifier: str) -> str:
    return f"{identifier}_" if identifier in _RESERVED or _MACRO_LIKE.fullmatch(identifier) else identifier
