package loader

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

var native = binary.NativeEndian

// attr is a netlink attribute. Its kind keeps the flag bits that it came with.
type attr struct {
	kind  uint16
	value []byte
}

// attrs is a list of attributes. Reading one that is missing gives zero.
type attrs []attr

func (a attr) id() uint16 { return a.kind & nl.NLA_TYPE_MASK }

func u32Attr(kind uint16, v uint32) attr  { return attr{kind, native.AppendUint32(nil, v)} }
func u64Attr(kind uint16, v uint64) attr  { return attr{kind, native.AppendUint64(nil, v)} }
func textAttr(kind uint16, s string) attr { return attr{kind, nl.ZeroTerminated(s)} }
func nest(kind uint16, inner ...attr) attr {
	return attr{kind | unix.NLA_F_NESTED, attrs(inner).encode()}
}
func align(n int) int { return (n + unix.NLA_ALIGNTO - 1) &^ (unix.NLA_ALIGNTO - 1) }

// parseAttrs reads attributes up to the first that is malformed. The values
// share b's memory.
func parseAttrs(b []byte) attrs {
	var list attrs
	for len(b) >= unix.SizeofRtAttr {
		size := int(native.Uint16(b))
		if size < unix.SizeofRtAttr || size > len(b) {
			break
		}
		list = append(list, attr{native.Uint16(b[2:]), b[unix.SizeofRtAttr:size:size]})
		b = b[min(align(size), len(b)):]
	}
	return list
}

func (list attrs) encode() []byte {
	var b []byte
	for _, a := range list {
		b = append(b, nl.NewRtAttr(int(a.kind), a.value).Serialize()...)
	}
	return b
}

// get returns nil only if the attribute is missing.
func (list attrs) get(id uint16) []byte {
	for _, a := range list {
		if a.id() == id {
			return a.value
		}
	}
	return nil
}

func (list attrs) nested(id uint16) attrs { return parseAttrs(list.get(id)) }
func (list attrs) u32(id uint16) uint32   { return u32At(list.get(id), 0) }
func (list attrs) text(id uint16) string  { return cString(list.get(id)) }

func (list attrs) without(ids ...uint16) attrs {
	return slices.DeleteFunc(slices.Clone(list), func(a attr) bool { return slices.Contains(ids, a.id()) })
}

func cString(b []byte) string { return strings.TrimRight(string(b), "\x00") }

// u32At reads a field of a kernel struct, or zero if the struct is too short.
func u32At(b []byte, offset int) uint32 {
	if len(b) < offset+4 {
		return 0
	}
	return native.Uint32(b[offset:])
}

func u64At(b []byte, offset int) uint64 {
	if len(b) < offset+8 {
		return 0
	}
	return native.Uint64(b[offset:])
}
