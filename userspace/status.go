package userspace

import (
	"context"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
)

// Attachment is one shaped direction of a device. `aqmctl status --json` tells more.
type Attachment struct {
	Interface string
	// Direction is "egress" or "ingress".
	Direction string
	// State is "running" while the controller ticks. Reason explains any other.
	State, Reason string
	Warnings      []string
	// Settings holds every effective value, spelt as Set takes it.
	Settings map[string]string
	// Delay is the time that what is queued now takes to leave.
	Delay time.Duration
	// Sent counts bytes, and Dropped and Marked packets. They may start again when a new daemon takes over.
	Sent            units.Size
	Dropped, Marked uint64
}

// Status describes the directions of one device or, given "", of all.
func (d *Daemon) Status(ctx context.Context, device string) ([]Attachment, error) {
	status, err := d.socket.Status(ctx, api.StatusRequest{Interface: device})
	var list []Attachment
	for _, a := range status.Attachments {
		n := a.Counters
		list = append(list, Attachment{
			Interface: a.Interface, Direction: string(a.Direction),
			State: string(a.State), Reason: a.Reason, Warnings: a.Warnings, Settings: a.Params,
			Delay: time.Duration(a.Queue.DelayUS) * time.Microsecond,
			Sent:  units.Size(n.SentBytes), Dropped: n.DroppedAQM + n.DroppedOverflow, Marked: n.Marked,
		})
	}
	return list, about("status", device, err)
}
