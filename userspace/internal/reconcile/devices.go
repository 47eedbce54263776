package reconcile

import (
	"context"

	"aqmctl/internal/api"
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
