package doctor

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
)

func (e *checker) defaultRoute(asked string) []queue.Device {
	devices := e.k.DefaultRoutes()
	var names []string
	for _, dev := range devices {
		names = append(names, dev.Name)
	}
	switch {
	case len(names) == 0:
		e.ok("default-route", "there is none")
	case asked == "" || slices.Contains(names, asked):
		e.ok("default-route", "through %s; try a rate with attach --for 60s, which undoes itself", strings.Join(names, " and "))
	default:
		e.ok("default-route", "through %s", strings.Join(names, " and "))
	}
	return devices
}

func (e *checker) device(dev queue.Device) {
	about := fmt.Sprintf("%s has MTU %d and a link header of %d bytes", dev.Name, dev.MTU, int64(dev.Header))
	if dev.Up {
		e.ok("device", "%s", about)
	} else {
		e.add("device", Warning, "ip link set "+dev.Name+" up", "%s, and is down", about)
	}
	if dev.Speed > 0 {
		e.ok("speed", "%s reports %v", dev.Name, dev.Speed)
	} else {
		e.ok("speed", "%s reports none, so give the rate as a number, not as link or a percentage", dev.Name)
	}
	if managed := machine.ManagedBySQM(e.files, dev.Name); managed != nil {
		e.add("sqm-scripts", Warning, managed.Mend(), "it manages %s, so aqmctl refuses the device", dev.Name)
	}
	e.direction(dev, queue.Egress)
	e.direction(dev, queue.Ingress)
	e.bypasses(dev)
}

// direction asks for the plan that attach would make.
func (e *checker) direction(dev queue.Device, dir queue.Direction) {
	check, shape := string(dir), queue.Shape{Rate: units.Mbit}
	rec, err := e.k.Plan(dev, dir, shape, false)
	switch {
	case errors.Is(err, queue.ErrAttached):
		e.ok(check, "%s is managed by aqmctl; see aqmctl status", dev.Name)
	case errors.Is(err, queue.ErrRefused):
		if _, final := e.k.Plan(dev, dir, shape, true); final != nil {
			e.add(check, Warning, "--replace will not do; clear the cause first", "%v", final)
		} else {
			e.add(check, Warning, "stop the tool that set it up, or attach with --replace", "%v", err)
		}
	case err != nil:
		e.add(check, Unknown, "", "%v", err)
	case rec.Lower != nil:
		e.ok(check, "flow offload takes traffic past %s, so its frames would be shaped as they cross %s", dev.Name, rec.Lower.Name)
	case len(rec.Displaces) > 0:
		e.ok(check, "%s has the kernel's own root qdisc, %s, which comes back at detach", dev.Name, rec.Displaces[0])
	default:
		e.ok(check, "nothing on %s is in the way", dev.Name)
	}
	if dir == queue.Ingress {
		for _, warning := range e.k.IngressWarnings(dev) {
			e.add(check, Warning, "have it return TC_ACT_UNSPEC, or end its actions with continue", "on %s, %s", dev.Name, warning)
		}
	}
}
