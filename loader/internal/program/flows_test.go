package program

import (
	"testing"

	"aqmctl/internal/queue"
)

// A flow with no entry of its own is taken for a part of another, and shares that one's wait and drops.
func TestNewFlowFindsRoomBesideACrowd(t *testing.T) {
	const newcomers = 1000
	for crowd, mostRefused := range map[int]int{100: 0, 250: 0, 500: 35} {
		for _, fair := range []queue.Fair{queue.FairFlow, queue.FairHost} {
			shape := plainShape
			shape.Fair = fair
			r := newRig(t, shape).withQueue()
			for port := range crowd {
				r.repeat(craft{port: port, size: 100}.bytes(t), 2)
			}
			flows, refused := r.shared.Flows, 0
			for port := crowd; port < crowd+newcomers; port++ {
				r.send(craft{port: port, size: 100}.bytes(t))
				entered := false
				for entry := range Entries {
					entered = entered || r.Tag(entry) != flows[entry].Tag
				}
				if !entered {
					refused++
				}
				r.shared.Flows = flows
			}
			t.Logf("by host %v, %d flows with a queue: %d of %d new ones found no entry", fair == queue.FairHost, crowd, refused, newcomers)
			if refused > mostRefused {
				t.Errorf("want at most %d", mostRefused)
			}
		}
	}
}
