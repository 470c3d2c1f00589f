"""Step over what stops rdata 1.1 in many workspaces: raw vectors, and the insides of figures and fits.

This leans on rdata's private parser, so it is only a second try.
"""

import io

from rdata.parser import RData, RObject
from rdata.parser._parser import BYTECODE_SPECIAL_SET, AltRepConstructorMap, parse_r_object_info
from rdata.parser._xdr import ParserXDR

_RAW = 24
_BYTECODE = {kind.value for kind in BYTECODE_SPECIAL_SET}  # these come without a word of flags
# The unbound value and the base namespace are stored as the global environment is; a package as a namespace.
_ALIKE = {252: 253, 250: 253, 248: 249}


class _Parser(ParserXDR):
    def parse_R_object(
        self,
        reference_list: list[RObject] | None = None,
        bytecode_rep_list: list[RObject | None] | None = None,
        info_int: int | None = None,
    ) -> RObject:
        if info_int not in _BYTECODE:
            bytecode_rep_list = info_int = None  # an ordinary object inside compiled code starts afresh
            flags = self.parse_int()
            if flags & 255 == _RAW:
                info, value = parse_r_object_info(flags), self.parse_string(self.parse_int())
                attributes = self.parse_R_object(reference_list) if info.attributes else None
                return RObject(info, value, attributes)
            if alike := _ALIKE.get(flags & 255):
                self.file.seek(-1, io.SEEK_CUR)
                self.file.write(bytes([alike]))
            self.file.seek(-4, io.SEEK_CUR)
        return super().parse_R_object(reference_list, bytecode_rep_list, info_int)


def parse_workspace(xdr: bytes, compact: AltRepConstructorMap) -> RData:
    parser = _Parser(memoryview(xdr), expand_altrep=True, altrep_constructor_dict=compact)
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed
