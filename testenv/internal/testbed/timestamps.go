package testbed

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// NoTimestamps is the SO_MARK of a TCP socket that is to use no timestamps. The
// mark does not leave its host.
const NoTimestamps = 1

// StripTimestamps lets the sockets at both ends of a path ask for NoTimestamps.
// Linux has a switch only for a whole host, so the option is blanked out of a
// marked socket's SYN as it leaves, and then neither end uses it.
func (b *Testbed) StripTimestamps(p Path) error {
	for _, h := range []*Host{p.Source.Host, p.Sink.Host} {
		if b.stripping[h] {
			continue
		}
		if err := h.stripTimestamps(b.families()); err != nil {
			return fmt.Errorf("turn TCP's timestamps off (modprobe nf_tables): %w", err)
		}
		b.stripping[h] = true
	}
	return nil
}

func (h *Host) stripTimestamps(families []bool) error {
	// In Linux's SYN, the option follows those of the segment size and of SACK.
	const flagsAt, checksumAt, optionAt = 13, 16, 20 + 4 + 2
	const syn, nop, kind, length = 2, 1, 8, 10
	return h.onOutput("timestamps", families,
		&expr.Meta{Register: 1, Key: expr.MetaKeyMARK},
		&expr.Cmp{Register: 1, Data: binary.NativeEndian.AppendUint32(nil, NoTimestamps)},
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: flagsAt, Len: 1},
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 1, Mask: []byte{syn}, Xor: []byte{0}},
		&expr.Cmp{Register: 1, Data: []byte{syn}},
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: optionAt, Len: 2},
		&expr.Cmp{Register: 1, Data: []byte{kind, length}},
		&expr.Immediate{Register: 1, Data: bytes.Repeat([]byte{nop}, length)},
		&expr.Payload{
			OperationType: expr.PayloadWrite, SourceRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: optionAt, Len: length,
			CsumType: unix.NFT_PAYLOAD_CSUM_INET, CsumOffset: checksumAt,
		})
}
