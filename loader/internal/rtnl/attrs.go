package rtnl

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

var Native = binary.NativeEndian

// Attr is a netlink attribute. Its kind keeps the flag bits that it came with.
type Attr struct {
	Kind  uint16
	Value []byte
}

// Attrs is a list of attributes. Reading one that is missing gives zero.
type Attrs []Attr

func (a Attr) ID() uint16 { return a.Kind & nl.NLA_TYPE_MASK }

func U32Attr(kind uint16, v uint32) Attr  { return Attr{kind, Native.AppendUint32(nil, v)} }
func U64Attr(kind uint16, v uint64) Attr  { return Attr{kind, Native.AppendUint64(nil, v)} }
func TextAttr(kind uint16, s string) Attr { return Attr{kind, nl.ZeroTerminated(s)} }
func Nest(kind uint16, inner ...Attr) Attr {
	return Attr{kind | unix.NLA_F_NESTED, Attrs(inner).Encode()}
}
func align(n int) int { return (n + unix.NLA_ALIGNTO - 1) &^ (unix.NLA_ALIGNTO - 1) }

// ParseAttrs reads attributes up to the first that is malformed. The values
// share b's memory.
func ParseAttrs(b []byte) Attrs {
	var list Attrs
	for len(b) >= unix.SizeofRtAttr {
		size := int(Native.Uint16(b))
		if size < unix.SizeofRtAttr || size > len(b) {
			break
		}
		list = append(list, Attr{Native.Uint16(b[2:]), b[unix.SizeofRtAttr:size:size]})
		b = b[min(align(size), len(b)):]
	}
	return list
}

func (list Attrs) Encode() []byte {
	size := 0
	for _, a := range list {
		size += align(unix.SizeofRtAttr + len(a.Value))
	}
	b := slices.Grow([]byte(nil), size)
	for _, a := range list {
		b = Native.AppendUint16(Native.AppendUint16(b, uint16(unix.SizeofRtAttr+len(a.Value))), a.Kind)
		b = append(b, a.Value...)
		b = b[:align(len(b))]
	}
	return b
}

// Get returns nil only if the attribute is missing.
func (list Attrs) Get(id uint16) []byte {
	for _, a := range list {
		if a.ID() == id {
			return a.Value
		}
	}
	return nil
}

func (list Attrs) Nested(id uint16) Attrs { return ParseAttrs(list.Get(id)) }
func (list Attrs) U32(id uint16) uint32   { return U32At(list.Get(id), 0) }
func (list Attrs) Text(id uint16) string  { return CString(list.Get(id)) }

func (list Attrs) Without(ids ...uint16) Attrs {
	return slices.DeleteFunc(slices.Clone(list), func(a Attr) bool { return slices.Contains(ids, a.ID()) })
}

func CString(b []byte) string { return strings.TrimRight(string(b), "\x00") }

// U32At reads a field of a kernel struct, or zero if the struct is too short.
func U32At(b []byte, offset int) uint32 {
	if len(b) < offset+4 {
		return 0
	}
	return Native.Uint32(b[offset:])
}

func U64At(b []byte, offset int) uint64 {
	if len(b) < offset+8 {
		return 0
	}
	return Native.Uint64(b[offset:])
}
