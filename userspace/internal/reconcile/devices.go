package reconcile

import (
	"context"
	"net/netip"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
)

// Devices lists the local hosts that are known.
func (m *Manager) Devices(context.Context, struct{}) (api.Devices, error) {
	list := api.Devices{Version: api.Version, Devices: []api.Device{}}
	for _, host := range m.kernel.Hosts() {
		device := api.Device{Host: host.Address.String(), Name: host.Name, MAC: host.MAC.String()}
		for _, address := range host.Addresses {
			device.Addresses = append(device.Addresses, address.String())
		}
		list.Devices = append(list.Devices, device)
	}
	return list, nil
}

// HostAt returns the local host that has an address, with its name and its MAC.
func (m *Manager) HostAt(address netip.Addr) queue.Host { return m.kernel.HostAt(address) }
