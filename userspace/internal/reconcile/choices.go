package reconcile

import (
	"context"
	"slices"

	"aqmctl/control"
	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// Choices lists what could be shaped, and how.
func (m *Manager) Choices(context.Context, struct{}) (api.Choices, error) {
	choices := api.Choices{Time: m.kernel.LocalTime(), Interfaces: []api.Interface{}, Algorithms: control.Algorithms(), Keys: settings.Keys()}
	devices, err := m.kernel.Devices()
	if err != nil {
		return choices, err
	}
	outward := m.kernel.DefaultRoutes()
	for _, dev := range devices {
		if !dev.Loopback {
			routed := slices.ContainsFunc(outward, func(d queue.Device) bool { return d.Index == dev.Index })
			choices.Interfaces = append(choices.Interfaces, api.Interface{Name: dev.Name, Up: dev.Up, DefaultRoute: routed})
		}
	}
	return choices, nil
}

// mostShown is how many of a host's flows a person would read.
const mostShown = 40

// Usage is Flows, with only the flows that were asked for.
func (m *Manager) Usage(ctx context.Context, req api.UsageRequest) (api.Traffic, error) {
	traffic, err := m.Flows(ctx, req.FlowsRequest)
	traffic.Flows = slices.DeleteFunc(traffic.Flows, func(f api.Flow) bool { return req.FlowsOf == "" || f.Host != req.FlowsOf })
	traffic.Flows = traffic.Flows[:min(len(traffic.Flows), mostShown)]
	return traffic, err
}
