package units

// Cells is the way a line cuts packets up.
type Cells uint8

// The kinds of cell framing.
const (
	NoCells Cells = iota
	ATM           // 48 bytes in each cell of 53
	PTM           // 64 bytes in each 65
)

// Framing says what a packet costs on the line. The zero value counts packets
// as the device hands them over, link header included.
type Framing struct {
	// FromIP is set when Overhead is added to the IP packet, so that the
	// device's own link header does not count.
	FromIP   bool
	Overhead Size
	// MPU is the least that a packet costs before it is cut into cells.
	MPU   Size
	Cells Cells
}

// Cost returns the bytes of line time taken by a packet whose size includes a
// link header of the given length.
func (f Framing) Cost(packet, header Size) Size {
	if f.FromIP {
		packet -= header
	}
	n := max(packet+f.Overhead, f.MPU)
	switch f.Cells {
	case ATM:
		return 53 * ((n + 47) / 48)
	case PTM:
		return n + (n+63)/64
	default:
		return n
	}
}
