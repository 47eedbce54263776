package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"aqmctl/internal/api"
	"aqmctl/userspace"
)

func (e *env) statusCommand() *cli.Command {
	return &cli.Command{
		Name:      "status",
		Usage:     "show what is attached, and how its queue is doing",
		ArgsUsage: "[INTERFACE]",
		Flags:     []cli.Flag{jsonFlag(), netnsFlag()},
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 0, 1); err != nil {
				return err
			}
			return withClient(c, func(client *userspace.Client) error { return e.status(c, client) })
		},
	}
}

func (e *env) status(c *cli.Context, client *userspace.Client) error {
	name := c.Args().First()
	status, err := client.Status(c.Context, api.StatusRequest{Interface: name})
	if err != nil {
		return fmt.Errorf("status: %w", err)
	}
	if c.Bool("json") {
		err = e.printJSON(status)
	} else {
		for i, a := range status.Attachments {
			if i > 0 {
				e.println("")
			}
			e.printAttachment(a)
		}
		e.warn("", status.Warnings)
	}
	switch {
	case err != nil || len(status.Attachments) > 0:
		return err
	case name != "":
		return fmt.Errorf("nothing is attached to %s; start with: aqmctl attach %s --rate RATE", name, shellQuote(name))
	case !c.Bool("json"):
		e.println("nothing is attached")
	}
	return nil
}

func (e *env) printAttachment(a api.Attachment) {
	row := func(label, format string, args ...any) {
		e.println(fmt.Sprintf("  %-9s", label) + fmt.Sprintf(format, args...))
	}
	state := string(a.State)
	if a.State != api.Running {
		state = strings.ToUpper(state)
	}
	e.println(fmt.Sprintf("%s %s: %s, %s", a.Interface, a.Direction, state, settingsText(a)))
	if a.Reason != "" {
		row("reason", "%s", a.Reason)
	}
	if n := a.Counters; a.State == api.Running || a.State == api.Fallback {
		row("queue", "%.1f ms, %s packets", float64(a.Queue.DelayUS)/1000, grouped(uint64(a.Queue.Packets)))
		row("sent", "%s in %s packets, %s of them by the fast lane", bytesText(n.SentBytes), grouped(n.SentPackets), grouped(n.Fast))
		row("dropped", "%s to hold the target, %s on overflow; %s marked", shareText(n.DroppedAQM, n.Offered),
			shareText(n.DroppedOverflow, n.Offered), shareText(n.Marked, n.Offered))
		if a.State == api.Running {
			row("control", "probability %.2f%%; queue read by %s", 100*a.Probability, a.Queue.Source)
		}
	}
	origin := fmt.Sprintf("%s, %s ago", a.Source, time.Since(a.Since).Round(time.Second))
	for _, key := range slices.Sorted(maps.Keys(a.Labels)) {
		origin += ", " + key + "=" + a.Labels[key]
	}
	row("from", "%s", origin)
	if !a.Until.IsZero() {
		row("undone", "in %s", max(time.Until(a.Until), 0).Round(time.Second))
	}
	for _, w := range a.Warnings {
		row("WARNING", "%s", w)
	}
}

// settingsText is the few settings that tell attachments apart.
func settingsText(a api.Attachment) string {
	asked, ok := a.Given[a.Direction+".rate"]
	if !ok {
		asked = a.Given["rate"]
	}
	rate, known := a.Params["rate"]
	switch {
	case !known && asked == "":
		return "settings unknown"
	case !known:
		return "rate " + asked
	case strings.EqualFold(asked, "link"):
		rate += " (the port's speed)"
	case strings.HasSuffix(asked, "%"):
		rate += " (" + asked + " of the port's speed)"
	}
	return fmt.Sprintf("%s at %s, target %s, limit %s", a.Algo, rate, a.Params["target"], a.Params["limit"])
}

func shareText(part, whole uint64) string {
	if part == 0 || whole == 0 {
		return grouped(part)
	}
	return fmt.Sprintf("%s (%.2f%%)", grouped(part), 100*float64(part)/float64(whole))
}

func grouped(n uint64) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}

func bytesText(n uint64) string {
	if n < 1000 {
		return fmt.Sprintf("%d B", n)
	}
	size, prefixes := float64(n)/1000, "kMGTPE"
	for ; size >= 1000; prefixes = prefixes[1:] {
		size /= 1000
	}
	return fmt.Sprintf("%.1f %cB", size, prefixes[0])
}
