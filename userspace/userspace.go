// Package userspace runs aqmctl's daemon inside your own program.
//
// [Start] makes your process the daemon of one network namespace. Your program
// then attaches, changes and reads links through the [Daemon], with the keys of
// `aqmctl set`, and so can the aqmctl command: status, top and detach all reach it.
// It runs every algorithm that you have given to control.Register.
//
// The daemon does all that `aqmctl serve` does: it keeps a journal, follows devices
// that change, and adopts what an earlier daemon left. It leaves signals and systemd
// to you. It needs root, or CAP_NET_ADMIN, CAP_BPF and CAP_PERFMON and a run folder
// that it may write (AQMCTL_RUN_DIR).
//
// When the daemon ends, by Close or by a crash, the links stay shaped and the
// kernel's program holds their queues by a simpler rule. Only Detach puts one back.
package userspace

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"

	"aqmctl/internal/api"
	"aqmctl/userspace/daemon"
)

// Options say where a daemon works. The zero value will do.
type Options struct {
	// Netns is the name or path of the network namespace, or "" for the process's own.
	Netns string
	// Config is a config file to apply, or "" for none.
	Config string
	// Metrics is the address to serve metrics on, "off", or "" for the config file's.
	// Any address needs an Exporter, which is metrics.Prometheus.
	Metrics  string
	Exporter api.NewExporter
	// Log is slog.Default if nil.
	Log *slog.Logger
}

// Daemon is a running daemon. It is safe for concurrent use.
type Daemon struct {
	socket *api.Client
	stop   context.CancelFunc
	done   chan struct{}
	err    error // why it ended, once done is closed
}

// Start returns once the daemon answers. It takes over from a daemon that a command
// started, and fails beside any other. The daemon runs until Close, or until ctx ends.
func Start(ctx context.Context, o Options) (*Daemon, error) {
	ctx, stop := context.WithCancel(ctx)
	d := &Daemon{stop: stop, done: make(chan struct{})}
	listening := make(chan *api.Client, 1)
	go func() {
		defer close(d.done)
		d.err = daemon.Embed(ctx, daemon.Options{
			Netns: o.Netns, Config: o.Config, Metrics: o.Metrics, Exporter: o.Exporter, Log: cmp.Or(o.Log, slog.Default()),
		}, func(socket *api.Client) {
			select {
			case listening <- socket:
			default: // a daemon that starts again has the same socket
			}
		})
	}()
	select {
	case d.socket = <-listening:
		return d, nil
	case <-d.done:
		defer stop()
		return nil, cmp.Or(d.err, ctx.Err())
	}
}

// Close stops the daemon and waits for its goroutines. It returns the error that
// ended the daemon, if that happened earlier.
func (d *Daemon) Close() error {
	d.stop()
	<-d.done
	return d.err
}

// Attach shapes a device, and states all its settings: what is left out returns to
// its default. The keys are those of `aqmctl set`, and must give rate or ingress.rate.
// After an error nothing has changed.
func (d *Daemon) Attach(ctx context.Context, device string, keys map[string]string) error {
	_, err := d.socket.Attach(ctx, api.AttachRequest{Interface: device, Given: keys})
	return about("attach", device, err)
}

// Set changes some settings of an attached device, all or none.
func (d *Daemon) Set(ctx context.Context, device string, keys map[string]string) error {
	_, err := d.socket.Set(ctx, api.SetRequest{Interface: device, Patch: keys})
	return about("set", device, err)
}

// Detach puts back what a device had before Attach. It may be repeated.
func (d *Daemon) Detach(ctx context.Context, device string) error {
	_, err := d.socket.Detach(ctx, api.DetachRequest{Interface: device})
	return about("detach", device, err)
}

func about(verb, device string, err error) error {
	if err != nil {
		return fmt.Errorf("%s %s: %w", verb, device, err)
	}
	return nil
}
