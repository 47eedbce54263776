package demo

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/scenario"
	"aqmctl/userspace/daemon"
)

//go:embed home.toml
var evening []byte

// HomeInterface is the device of the home's router that faces the modem.
const HomeInterface = testbed.WAN

// A Home is a household, its router and its line, in namespaces that end with this process.
type Home struct {
	// Client reaches the router's daemon.
	Client *api.Client

	scenario *scenario.Scenario
	bed      *testbed.Testbed
	undo     []func()
	failed   chan error
}

// StartHome returns once the router's daemon shapes the line, and the hosts have begun to use it.
// They go on until Close. Meanwhile this process's run folder, state folder and names of hosts are the
// home's own, so there can be only one home at a time.
func StartHome(ctx context.Context) (*Home, error) {
	testbed.RaisePriority() // a line that falls behind would count against the grade
	h := &Home{failed: make(chan error, 2)}
	if err := h.start(ctx); err != nil {
		h.Close()
		return nil, fmt.Errorf("start the demo's home: %w", err)
	}
	return h, nil
}

// Failed tells why, if the daemon or the traffic stops before Close.
func (h *Home) Failed() <-chan error { return h.failed }

// Close removes the home and its files. It may be repeated.
func (h *Home) Close() {
	for _, undo := range slices.Backward(h.undo) {
		undo()
	}
	h.undo = nil
}

func (h *Home) start(ctx context.Context) (err error) {
	if h.scenario, err = scenario.Parse("home.toml", evening); err != nil {
		return err
	}
	link := h.scenario.Link
	h.bed, err = testbed.New(testbed.Config{MTU: link.MTU, Uplink: link.Line(), Outside: &testbed.Outside{
		Down: testbed.Modem(link.Modem), Up: testbed.Modem(link.ReverseModem), RTT: link.RTT,
	}})
	if err != nil {
		return err
	}
	h.undo = append(h.undo, h.bed.Close)
	// This builds the hosts and the NAT, which a router has before its daemon starts.
	load, err := h.openLoad(0)
	if err != nil {
		return err
	}
	h.undo = append(h.undo, load.Close)
	config, err := h.makeFolder()
	if err == nil {
		err = h.startDaemon(ctx, config)
	}
	if err == nil {
		h.spawn(func(ctx context.Context) error { return h.live(ctx, load) })
	}
	return err
}

// spawn runs f until Close.
func (h *Home) spawn(f func(context.Context) error) {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := f(ctx); ctx.Err() == nil {
			h.failed <- err
		}
	})
	h.undo = append(h.undo, func() { stop(); running.Wait() })
}

// makeFolder gives the daemon a place for all that it writes, and returns its config file.
func (h *Home) makeFolder() (config string, err error) {
	folder, err := os.MkdirTemp("", "aqmctl-demo-")
	if err != nil {
		return "", err
	}
	h.undo = append(h.undo, func() { _ = os.RemoveAll(folder) })
	config = filepath.Join(folder, "aqmctl.toml")
	return config, errors.Join(
		h.setenv(machine.RunDirVariable, filepath.Join(folder, "run")),
		h.setenv(machine.StateDirVariable, filepath.Join(folder, "state")),
		h.setenv("AQMCTL_FILES_ROOT", folder), // else this machine's leases would name the hosts
		os.WriteFile(config, []byte(h.config()), 0o600))
}

func (h *Home) setenv(name, value string) error {
	was, set := os.LookupEnv(name)
	h.undo = append(h.undo, func() {
		if _ = os.Unsetenv(name); set {
			_ = os.Setenv(name, was)
		}
	})
	return os.Setenv(name, value)
}

func (h *Home) config() string {
	var b strings.Builder
	// With no ceiling the rates would start at a gigabit, and flatten the first charts.
	fmt.Fprintf(&b, "version = 1\n[interface.%s]\nrate = 'auto'\nmax-rate = '12mbit'\ningress.rate = 'auto'\ningress.max-rate = '45mbit'\n", HomeInterface)
	b.WriteString("[names]\n")
	named := map[int]bool{}
	for _, g := range h.scenario.Groups {
		if !named[g.Home] {
			fmt.Fprintf(&b, "%s = '%s'\n", g.Host, testbed.HomeMAC(g.Home))
		}
		named[g.Home] = true
	}
	return b.String()
}

func (h *Home) startDaemon(ctx context.Context, config string) error {
	listening := make(chan *api.Client, 1)
	options := daemon.Options{Netns: h.bed.Router.Path(), Config: config, Log: slog.New(slog.DiscardHandler)}
	h.spawn(func(ctx context.Context) error {
		return daemon.Embed(ctx, options, func(c *api.Client) {
			select {
			case listening <- c:
			default: // a daemon that starts again has the same socket
			}
		})
	})
	select {
	case h.Client = <-listening:
	case err := <-h.failed:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
	// batch=on, had a visitor set it, would outlast the namespaces.
	h.undo = append(h.undo, func() {
		ctx, cancel := context.WithTimeout(context.Background(), api.RequestTimeout)
		defer cancel()
		_, _ = h.Client.Detach(ctx, api.DetachRequest{All: true})
	})
	return h.awaitShaping(ctx)
}

// awaitShaping is for a slow machine, where a daemon answers before it has applied its config.
func (h *Home) awaitShaping(ctx context.Context) error {
	for giveUp := time.Now().Add(api.BulkTimeout); ; {
		status, err := h.Client.Status(ctx, api.StatusRequest{})
		if err != nil {
			return err
		}
		i := slices.IndexFunc(status.Attachments, func(a api.Attachment) bool { return a.State != api.Running })
		if i < 0 && len(status.Attachments) > 0 {
			return nil
		}
		if i >= 0 && (status.Attachments[i].State == api.Failed || time.Now().After(giveUp)) {
			return errors.New(status.Attachments[i].Reason)
		}
		if time.Now().After(giveUp) {
			return errors.New("the daemon has not applied its config")
		}
		if err := machine.Sleep(ctx, step); err != nil {
			return err
		}
	}
}

// step is the time between looks at the line and the flows.
const step = 100 * time.Millisecond

func (h *Home) openLoad(seed uint64) (*traffic.Load, error) {
	s := h.scenario
	return traffic.Open(h.bed, s.Link, s.Groups, s.Duration, seed)
}

// live plays the scenario again and again, each time with new flows, while the line's clock runs on.
func (h *Home) live(ctx context.Context, load *traffic.Load) (err error) {
	start := time.Now()
	h.bed.Start(start)
	for round := uint64(1); err == nil; round++ {
		if err = h.play(ctx, load, start); err == nil {
			load, err = h.openLoad(round)
		}
	}
	return err
}

// play goes on past a flow that fails, as a visitor's rule may starve any.
func (h *Home) play(ctx context.Context, load *traffic.Load, lineStart time.Time) error {
	defer load.Close()
	var sample traffic.Sample
	for load.Start(); load.Now() < h.scenario.Duration; load.Poll(&sample) {
		if err := errors.Join(machine.Sleep(ctx, step), h.bed.Advance(time.Since(lineStart))); err != nil {
			return err
		}
	}
	return nil
}
