package attach

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

// A flowtable takes established flows from one port's ingress straight to another port.
// They pass the hooks of both ports, but not those of a VLAN, PPPoE or bridge device on
// top. So while a flowtable has such a device's port, the device's queue is on that port.

// offloadWatch is what it takes to hear when a queue may have to move.
type offloadWatch struct {
	flowtables func() ([]queue.Flowtable, error)
	// ports has, by the index of each device that was asked about, that of its port, or 0.
	ports sync.Map
	// redirected has the devices whose ingress we have just redirected, of which no event tells.
	redirected chan int
}

// redirectsAtOnce is more than the daemon adds while it takes in one event.
const redirectsAtOnce = 64

func (w *offloadWatch) noteRedirect(index int) {
	select {
	case w.redirected <- index:
	default: // nobody watches
	}
}

// A place is where a queue belongs: on the port below, or with no lower on its device.
type place struct {
	lower *queue.Lower
	// flowtable is the one that makes it so. bypass says why no place will do, if so.
	flowtable, bypass string
}

func (k *Kernel) placeFor(dev queue.Device, dir queue.Direction) (place, error) {
	if dev.Kind == "veth" || dev.Kind == "tun" || dev.Loopback {
		return place{}, nil // there is nothing below, and no hardware
	}
	k.offload.ports.LoadOrStore(dev.Index, 0)
	tables, err := k.offload.flowtables()
	if errors.Is(err, queue.ErrPrivilege) {
		return place{}, nil // whoever may not read them cannot attach either
	} else if err != nil || len(tables) == 0 {
		return place{}, err
	}
	stack, err := k.StackOf(dev)
	if err != nil {
		return place{}, err
	}
	k.offload.ports.Store(dev.Index, stack.Lower.Port)
	var p place
	for _, table := range tables {
		below := slices.ContainsFunc(stack.Below, table.Takes)
		// This cannot be turned off for one port. The kernel offers each flow to the driver of every
		// port in the table, and a switch's port passes it to the conduit without a look at its own hw-tc-offload.
		if table.Hardware && (below || table.Takes(dev)) {
			return place{bypass: fmt.Sprintf("the flowtable %s hands its flows to the hardware, where they meet no queue:"+
				" take `flags offload` out of it; on OpenWrt, set flow offloading to software", table.Name)}, nil
		} else if below {
			p.flowtable = table.Name
		}
	}
	if p.flowtable == "" {
		return p, nil
	}
	obstacle := stack.Unclear
	if obstacle == nil {
		filters, err := k.IngressFilters(stack.Lower.Port)
		if _, shaped := ourRedirect(filters); err != nil || shaped && dir == queue.Ingress {
			return place{}, err // what comes back from the port's own ifb skips the flowtable, and passes both queues
		}
		obstacle = k.hookObstacle(stack.Lower, dir)
	}
	if obstacle != nil {
		p.bypass = fmt.Sprintf("the flowtable %s takes traffic past it, and it cannot be shaped further down, because %v:"+
			" attach to the port that leads to the line, or turn flow offloading off", p.flowtable, obstacle)
	} else {
		p.lower = &stack.Lower
	}
	return p, nil
}

// hookObstacle says why a port cannot take our filter, if it cannot.
func (k *Kernel) hookObstacle(lower queue.Lower, dir queue.Direction) error {
	hook, err := k.Qdisc(lower.Port, rtnl.HookParent)
	switch {
	case hook.Kind == "ingress" && dir == queue.Egress:
		return fmt.Errorf("%s has an ingress qdisc where a clsact is needed", lower.Name)
	case hook.Attrs.U32(tcaIngressBlock) != 0 || hook.Attrs.U32(tcaEgressBlock) != 0:
		return fmt.Errorf("the filters of %s are a block shared with other devices", lower.Name)
	}
	return err
}

// checkOffload gives a Health's Bypass and Misplaced.
func (k *Kernel) checkOffload(rec queue.Record, dev queue.Device) (bypass string, misplaced bool) {
	switch p, err := k.placeFor(dev, rec.Direction); {
	case err != nil, p.bypass == "" && p.lower.Same(rec.Lower):
		return "", false // in doubt, a queue that works stays where it is
	case p.bypass != "":
		return p.bypass, false
	case p.lower == nil:
		return "", true
	default:
		return fmt.Sprintf("the flowtable %s takes traffic past it, until the daemon has moved the queue to %s", p.flowtable, p.lower.Name), true
	}
}

// Watch reports changes from now until ctx ends, and then closes the channel. What
// happens to a flowtable or to a port is reported for the devices that depend on it too.
func (k *Kernel) Watch(ctx context.Context) (<-chan queue.Event, error) {
	flowtables, err := k.WatchFlowtables(ctx)
	if err != nil && !errors.Is(err, queue.ErrPrivilege) {
		return nil, err
	}
	links, err := k.Kernel.Watch(ctx)
	if err != nil {
		return nil, err
	}
	events := make(chan queue.Event)
	send := func(event queue.Event) {
		select {
		case events <- event:
		case <-ctx.Done():
		}
	}
	const anyPort = -1
	above := func(changed int) {
		for index, port := range k.offload.ports.Range {
			if changed == anyPort || changed != 0 && port == changed {
				send(queue.Event{Kind: queue.TreeChanged, Index: index.(int)})
			}
		}
	}
	go func() {
		defer close(events)
		for {
			select {
			case <-flowtables:
				above(anyPort)
			case port := <-k.offload.redirected:
				above(port)
			case event, open := <-links:
				if !open {
					return
				} else if event.Kind == queue.LinkGone {
					k.offload.ports.Delete(event.Index)
				}
				send(event)
				above(event.Index)
			}
		}
	}()
	return events, nil
}
