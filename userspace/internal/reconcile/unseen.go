package reconcile

import (
	"time"

	"aqmctl/internal/queue"
)

// A device counts a packet before the queue does, and on a busy machine a whole
// batch of them. So a queue is missing packets only if it has seen none of this
// many, for this long.
const (
	unseenPackets = 20
	unseenTime    = time.Second
)

// arrivals is what a device and its ingress queue had counted, when the queue was
// last found to have counted more.
type arrivals struct {
	device, queue uint64
	at            time.Time
}

// compare takes new counts, and returns how many packets have missed the queue.
func (a *arrivals) compare(dev queue.Device, c queue.Counters) (unseen uint64) {
	if seen := c.Offered + c.Exempt; seen != a.queue || dev.RxPackets < a.device {
		*a = arrivals{device: dev.RxPackets, queue: seen, at: time.Now()}
	}
	if unseen = dev.RxPackets - a.device; unseen <= unseenPackets || time.Since(a.at) < unseenTime {
		return 0
	}
	return unseen
}
