package testbed

import (
	"fmt"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// SendECT1 turns ECT(0) into ECT(1) in all that the path's source sends along
// it. Linux's TCP has no way to ask for ECT(1), which is how L4S is known.
func (p Path) SendECT1() error {
	// The field is in the second byte of either header. Two are written, as a checksum counts them.
	const checksumAt = 10
	ect0, ect1 := byte(0b10), byte(0b01)
	write := &expr.Payload{OperationType: expr.PayloadWrite, SourceRegister: 1, Base: expr.PayloadBaseNetworkHeader, Len: 2}
	if p.IPv6 {
		ect0, ect1 = ect0<<4, ect1<<4
	} else {
		write.CsumType, write.CsumOffset = unix.NFT_PAYLOAD_CSUM_INET, checksumAt
	}
	far, offset := p.farAddress()
	load := &expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Len: 2}
	err := p.Source.Host.onOutput("ect1", []bool{p.IPv6},
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: uint32(len(far))},
		&expr.Cmp{Register: 1, Data: far},
		load,
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 2, Mask: []byte{0, ect0 | ect1}, Xor: []byte{0, 0}},
		&expr.Cmp{Register: 1, Data: []byte{0, ect0}},
		load,
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 2, Mask: []byte{0xff, 0xff}, Xor: []byte{0, ect0 | ect1}},
		write)
	if err != nil {
		return fmt.Errorf("send ECT(1) (modprobe nf_tables): %w", err)
	}
	return nil
}
