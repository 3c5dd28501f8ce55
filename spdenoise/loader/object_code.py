"""Put the object file that Numba compiled into memory, without the cost of loading LLVM.

Numba's x86-64 code refers to everything by its full address, so one kind of relocation is enough. An object
that needs more is refused.
"""

import ctypes
import mmap
import struct
from collections.abc import Callable

Fixup = tuple[int, str, int]
"""Where an address goes, the symbol that it is counted from, and how far."""
Linked = tuple[bytes, list[Fixup], int, dict[str, tuple[str, int]]]
"""The code and constants, their fixups, the bytes of variables, and where each symbol is defined."""

# Two symbols of our own: the start of the code, and of the variables.
_CODE, _VARIABLES = " code", " variables"
_SECTION, _SYMBOL, _RELOCATION = map(struct.Struct, ("<IIQQQQIIQQ", "<IBBHQQ", "<QIIq"))
_X86_64, _ABSOLUTE_64 = 62, 1
_PROGRAM, _SYMBOLS, _RELOCATIONS, _UNWINDING = 1, 2, 4, 0x70000001
_WRITABLE, _LOADED = 1, 2
_UNDEFINED, _COMMON = 0, 0xFFF2

_mapped: list[object] = []


def link(elf: bytes) -> Linked:
    """The work that does not depend on addresses. Raises ValueError or KeyError on anything unknown."""
    machine, table, count = struct.unpack_from("<18xH20xQ12xH", elf)
    if elf[:6] != b"\x7fELF\x02\x01" or machine != _X86_64:
        raise ValueError("not an object for x86-64")
    sections = list(_SECTION.iter_unpack(elf[table:][: count * _SECTION.size]))
    contents = [elf[offset : offset + size] for _, _, _, _, offset, size, *_ in sections]

    code, starts = bytearray(), {}
    for index, (_, kind, flags, _, _, _, _, _, alignment, _) in enumerate(sections):
        if flags & _LOADED and kind != _UNWINDING:
            if kind != _PROGRAM or flags & _WRITABLE or alignment > mmap.PAGESIZE:
                raise ValueError("a section is neither code nor constants")
            code += bytes(-len(code) % max(alignment, 1))
            starts[index] = len(code)
            code += contents[index]

    ((symbol_table, strings),) = [(index, row[6]) for index, row in enumerate(sections) if row[1] == _SYMBOLS]
    variables, places, defined = 0, {}, {}
    for index, (name_at, _, _, section, value, size) in enumerate(
        _SYMBOL.iter_unpack(contents[symbol_table])
    ):
        name = contents[strings][name_at:].partition(b"\0")[0].decode()
        if section == _UNDEFINED:
            places[index] = name, 0
        elif section == _COMMON:
            variables += -variables % value
            places[index] = defined[name] = _VARIABLES, variables
            variables += size
        elif section in starts:
            places[index] = defined[name] = _CODE, starts[section] + value

    fixups = []
    for (_, kind, _, _, _, _, _, target, _, _), content in zip(sections, contents, strict=True):
        if kind == _RELOCATIONS and target in starts:
            for offset, relocation, symbol, addend in _RELOCATION.iter_unpack(content):
                if relocation != _ABSOLUTE_64:
                    raise ValueError(f"relocation {relocation} is unknown")
                fixups.append((starts[target] + offset, places[symbol][0], places[symbol][1] + addend))
    return bytes(code), fixups, variables, defined


def place(linked: Linked, address_of: Callable[[str], int]) -> dict[str, int]:
    """Make the code runnable, for good, and return the addresses of its symbols."""
    code, fixups, variables, defined = linked
    pages = [mmap.mmap(-1, size + 1, mmap.MAP_PRIVATE) for size in (len(code), variables)]
    first_bytes = map(ctypes.c_char.from_buffer, pages)
    addresses = dict(zip((_CODE, _VARIABLES), map(ctypes.addressof, first_bytes), strict=True))
    addresses |= {name: address_of(name) for name in {name for _, name, _ in fixups} - addresses.keys()}
    pages[0].write(code)
    for offset, name, addend in fixups:
        struct.pack_into("<Q", pages[0], offset, addresses[name] + addend)
    start, size = ctypes.c_void_p(addresses[_CODE]), ctypes.c_size_t(len(code))
    if ctypes.pythonapi.mprotect(start, size, mmap.PROT_READ | mmap.PROT_EXEC):
        raise PermissionError("this system lets no new code run")
    _mapped.extend(pages)
    return {name: addresses[base] + offset for name, (base, offset) in defined.items()}
