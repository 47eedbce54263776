package tick

import (
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// frameMeter finds the size of a full packet from those that come. A device's MTU
// says only what might: a tunnel or a virtual device may allow 64 KB and carry
// Ethernet's 1,500.
type frameMeter struct {
	last queue.Latest
	at   queue.Instant
	// size is 0 unless jumbo packets carry a good part of the bytes.
	size units.Size
}

func (m *frameMeter) update(latest queue.Latest, now queue.Instant) {
	const every = 250 * time.Millisecond
	bytes := latest.Admitted + latest.DroppedBytes - m.last.Admitted - m.last.DroppedBytes
	if now.Sub(m.at) < every || bytes < 16*uint64(max(m.size, 1500)) {
		return
	}
	jumbo, jumboBytes := latest.Jumbo-m.last.Jumbo, latest.JumboBytes-m.last.JumboBytes
	m.last, m.at = latest, now
	if jumbo == 0 || 4*jumboBytes < bytes {
		m.size = 0
	} else if mean := units.Size(jumboBytes / jumbo); mean > m.size*9/8 || mean < m.size*3/4 {
		m.size = mean
	}
}
