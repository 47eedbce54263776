package userspace

import (
	"context"
	"errors"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"aqmctl/internal/loader"
	"aqmctl/internal/namespace"
	"aqmctl/internal/shaper"
	"aqmctl/internal/userspace/metrics"
	"aqmctl/internal/userspace/rundir"
)

// adoptionGrace is how long a new daemon adopts before it also answers.
const adoptionGrace = time.Second

// daemon is one life of the daemon: from its claim on the namespace to its exit
// or upgrade.
type daemon struct {
	*manager
	opts    Options
	ns      *namespace.Namespace
	program string // the binary's path
	stop    context.CancelCauseFunc
	gate    gate
	work    worklist

	metrics      *metrics.Server
	reloading    sync.Mutex
	reloadFailed atomic.Bool
}

// run returns why the daemon stopped.
func (d *daemon) run(ctx context.Context, dir *rundir.Dir, signals <-chan os.Signal) error {
	ctx, d.stop = context.WithCancelCause(ctx)
	defer d.stop(nil)
	file, err := d.readConfig()
	if err != nil {
		return err
	}
	// Before the claim, so that a wrong address costs no other daemon its place.
	opened := make(chan struct{})
	d.metrics = d.newMetrics(ctx, opened)
	defer d.metrics.Close()
	if _, err := d.followMetrics(file); err != nil {
		return err
	}
	release, err := claim(ctx, dir, d.opts.Autostarted)
	if err != nil {
		return err
	}
	defer release()
	defer func() {
		if dir.Intact() { // else the folder may be another daemon's by now
			dir.Remove()
		}
	}()
	listener, err := dir.Listen()
	if err != nil {
		return err
	}
	defer listener.Close()
	if err := d.open(ctx, dir); err != nil {
		return err
	}
	defer d.close()
	d.file.Store(file)
	events, err := d.kernel.Watch(ctx)
	if err != nil {
		return err
	}
	if d.opts.Autostarted {
		if err := logToFile(dir); err != nil {
			return err
		}
	}

	d.log.Info("started", "pid", os.Getpid())
	d.adoptAll(ctx)
	close(opened)
	server := d.server()
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.stop(err)
		}
	}()
	d.attend(ctx, events, signals)

	d.log.Info("stopping", "reason", context.Cause(ctx))
	grace, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	_ = server.Shutdown(grace) // close waits for a change that is still under way
	return context.Cause(ctx)
}

func (d *daemon) open(ctx context.Context, dir *rundir.Dir) (err error) {
	if d.manager, err = newManager(d.ns, dir); err != nil {
		return err
	}
	if d.loop, err = shaper.NewLoop(); err != nil {
		d.close()
		return err
	}
	d.log, d.work.busy = d.opts.Log, make(chan struct{}, workers)
	d.lookAt = func(index int) { d.enqueue(ctx, index) }
	return nil
}

// adoptAll takes over what the last daemon left, and applies the config file.
// With many devices it returns before that is done, lest the daemon seem hung.
func (d *daemon) adoptAll(ctx context.Context) {
	done := make(chan struct{})
	d.gate.enter()
	go func() {
		defer close(done)
		defer d.gate.leave(false)
		if err := d.discover(""); err != nil {
			d.log.Warn("cannot search for earlier attachments", "error", err)
		}
		each(d.everyDevice(), func(index int) error { return d.tend(ctx, index) })
		d.notify(systemd.SdNotifyReady)
	}()
	select {
	case <-done:
	case <-time.After(adoptionGrace):
	}
}

// attend handles what happens outside the socket, until ctx ends.
func (d *daemon) attend(ctx context.Context, events <-chan loader.Event, signals <-chan os.Signal) {
	chores := time.NewTicker(chorePeriod)
	defer chores.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case event := <-events:
			if event.Kind == loader.Resync {
				for _, index := range d.everyDevice() {
					d.lookAt(index)
				}
			} else if d.has(event.Index) || event.Kind == loader.LinkChanged && d.file.Load() != nil {
				d.lookAt(event.Index)
			}
		case sig := <-signals:
			if sig == syscall.SIGUSR2 {
				go d.upgrade(ctx)
			} else {
				go d.reloadOnSignal(ctx)
			}
		case <-chores.C:
			d.doChores(ctx)
		}
	}
}

// notify tells systemd, if it is listening, what the daemon is doing.
func (d *daemon) notify(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn("cannot notify systemd", "error", err)
	}
}
