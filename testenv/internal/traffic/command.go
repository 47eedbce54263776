package traffic

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/machine"
	"aqmctl/testenv/internal/testbed"
)

// A command is a user's program as the load: a client behind the router, and
// perhaps a server beyond it. What it delivers is counted on the wire.
type command struct {
	*group
	near, far      testbed.Endpoint
	tap            *testbed.Tap
	server, client output
}

func openCommand(g *group) (_ *command, err error) {
	c := &command{group: g, near: g.path.Source, far: g.path.Sink}
	if g.path.Reverse {
		c.near, c.far = c.far, c.near
	}
	if c.tap, err = g.path.Tap(); err == nil {
		g.load.files = append(g.load.files, c.tap.Close)
	}
	return c, err
}

// words fills in the names that a scenario may put in a program's arguments.
func (c *command) words(given []string) []string {
	length := cmp.Or(c.spec.Stop, c.load.length) - c.spec.Start
	names := strings.NewReplacer(
		"{server}", c.far.Addr.String(), "{client}", c.near.Addr.String(), "{seconds}", strconv.Itoa(int(math.Ceil(length.Seconds()))))
	words := []string{given[0]}
	for _, word := range given[1:] {
		words = append(words, names.Replace(word))
	}
	return words
}

// Serve starts the servers of commands, and waits until each has opened a port.
// Call it before Start.
func (l *Load) Serve(ctx context.Context) error {
	for _, g := range l.groups {
		if c, ok := g.source.(*command); ok && g.spec.Server != nil {
			if err := c.serve(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *command) serve(ctx context.Context) error {
	const patience = 10 * time.Second
	before := sockets(c.far.Host)
	c.spawn(func() error { return execute(c.load.ctx, c.far.Host, c.words(c.spec.Server), &c.server) })
	for deadline := time.Now().Add(patience); sockets(c.far.Host) <= before; {
		if err := cmp.Or(machine.Sleep(ctx, 10*time.Millisecond), c.load.Err()); err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("flows %q: %s opened no TCP or UDP port in %s; a server must stay in the foreground", c.spec.Name, c.spec.Server[0], patience)
		}
	}
	return nil
}

// sockets counts a host's TCP sockets that listen or are connected, and its UDP
// sockets that have a port.
func sockets(h *testbed.Host) (n int) {
	_ = h.Do(func() error {
		for _, table := range []string{"tcp", "tcp6", "udp", "udp6"} {
			text, _ := os.ReadFile("/proc/thread-self/net/" + table)
			n += strings.Count(string(text), "\n")
		}
		return nil
	})
	return n
}

func (c *command) start() {
	at := c.jitteredStart()
	c.spawn(func() error {
		if !c.load.sleepUntil(at) {
			return nil
		}
		ctx, cancel := context.WithTimeout(c.load.ctx, c.stop()-c.load.Now())
		defer cancel()
		return execute(ctx, c.near.Host, c.words(c.spec.Client), &c.client)
	})
}

func (c *command) poll(*Sample) {
	for p := range c.tap.Packets {
		_, payload := p.Lengths()
		c.flows[0].Delivered += units.Size(payload)
	}
}

// An Output is what one of a command's programs printed.
type Output struct {
	// Group counts the scenario's groups from 0. Role is "server" or "client".
	Group int
	Role  string
	Text  []byte
}

// Outputs returns what the programs printed. Call it after Close.
func (l *Load) Outputs() (all []Output) {
	for i, g := range l.groups {
		if c, ok := g.source.(*command); ok {
			all = append(all, Output{i, "client", c.client.text})
			if g.spec.Server != nil {
				all = append(all, Output{i, "server", c.server.text})
			}
		}
	}
	return all
}

// Uncounted returns the packets of commands that came too fast to be counted.
func (l *Load) Uncounted() (packets int) {
	for _, g := range l.groups {
		if c, ok := g.source.(*command); ok {
			packets += c.tap.Missed()
		}
	}
	return packets
}
