package attach

import (
	"net/netip"
	"time"

	"aqmctl/internal/queue"
)

// Hosts leaves out the provider's side: the gateways, and strangers on an interface that
// leads to the line. A bridge has both sides on one interface.
func (k *Kernel) Hosts() []queue.Host {
	var gateways []netip.Addr
	var outward []int
	for _, route := range k.WaysOut() {
		if gateways = append(gateways, route.Gateway); route.Device.Kind != "bridge" {
			outward = append(outward, route.Device.Index)
		}
	}
	for _, held := range k.ingress.Range {
		if q := held.(*Queue); q.hold() == nil {
			if q.shape.HostsReceive && q.dev.Kind != "bridge" {
				outward = append(outward, q.dev.Index)
			}
			q.mu.Unlock()
		}
	}
	return k.hosts.Hosts(gateways, outward)
}

func (k *Kernel) HostAt(address netip.Addr) queue.Host {
	device, _ := k.hosts.DeviceAt(address)
	return device.Host
}

func (k *Kernel) SetNames(names map[string]string) { k.hosts.SetNames(names) }

func (k *Kernel) LocalTime() time.Time { return k.clock.Now() }
