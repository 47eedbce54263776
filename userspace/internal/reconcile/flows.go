package reconcile

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/shaper"
)

// A watchable is a direction whose controller runs.
type watchable struct {
	device string
	dir    queue.Direction
	shaper *shaper.Shaper
}

// Flows watches one device, or all, in the same window. It holds no slot meanwhile.
func (m *Manager) Flows(ctx context.Context, req api.FlowsRequest) (api.Traffic, error) {
	traffic := api.Traffic{Version: api.Version, Flows: []api.Flow{}, Hosts: []api.Use{}}
	if req.Window < api.ShortestWindow || req.Window > api.LongestWindow {
		return traffic, api.Invalidf("a window of %v is not from %v to %v", req.Window, api.ShortestWindow, api.LongestWindow)
	}
	sides, err := m.watchables(req.Interface)
	if err != nil {
		return traffic, err
	}
	var (
		mu       sync.Mutex
		watching sync.WaitGroup
		failures []error
	)
	for _, w := range sides {
		watching.Go(func() {
			flows, err := w.shaper.Flows(ctx, req.Window)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				failures = append(failures, fmt.Errorf("%s %s: %w", w.device, w.dir, err))
				return
			}
			addFlows(&traffic, w.device, w.dir, flows)
		})
	}
	if watching.Wait(); len(failures) == len(sides) {
		return traffic, errors.Join(failures...)
	}
	for _, err := range failures {
		traffic.Warnings = append(traffic.Warnings, err.Error())
	}
	busiestFirst(&traffic)
	return traffic, nil
}

func (m *Manager) watchables(name string) (sides []watchable, err error) {
	indexes, where := m.known(""), ""
	if name != "" {
		dev, err := m.kernel.Device(name)
		if err != nil {
			return nil, err
		}
		indexes, where = []int{dev.Index}, " on "+name
	}
	for _, index := range indexes {
		err := m.read(index, func(s *slot) error {
			for dir, side := range s.sides {
				sides = append(sides, watchable{s.entry.Interface, dir, side.shaper})
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	if len(sides) == 0 {
		return nil, fmt.Errorf("nothing is running%s; aqmctl status tells more", where)
	}
	return sides, nil
}
