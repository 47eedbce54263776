// Package daemon is the life of a namespace's daemon: its claim, its socket, its
// signals and its exit. What it does to devices is in package reconcile.
package daemon

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/userspace/config"
	"aqmctl/userspace/internal/reconcile"
	"aqmctl/userspace/internal/server"
)

// adoptionGrace is how long a new daemon adopts before it also answers.
const adoptionGrace = time.Second

// daemon is one life of the daemon: from its claim on the namespace to its exit
// or upgrade.
type daemon struct {
	host
	opts    Options
	log     *slog.Logger
	ns      *machine.Namespace
	dir     *machine.RunDir
	store   *config.Store
	manager *reconcile.Manager
	stop    context.CancelCauseFunc
	gate    gate
	work    worklist
	tasks   tasks
	// mayFreeMemory is set by a change, and cleared when its memory has been given back.
	mayFreeMemory atomic.Bool

	metrics      api.Exporter
	page         api.Page
	pageAddress  string
	reloading    sync.Mutex
	reloadFailed atomic.Bool
}

// run returns why the daemon stopped.
func (d *daemon) run(ctx context.Context) error {
	dir := d.dir
	ctx, d.stop = context.WithCancelCause(ctx)
	defer d.stop(nil)
	if err := d.openStore(); err != nil {
		return err
	}
	file, err := d.readConfig()
	if err != nil {
		return err
	}
	// Before the claim, so that a wrong address costs no other daemon its place.
	opened := make(chan struct{})
	d.metrics = d.newMetrics(ctx, opened)
	defer d.metrics.Close()
	d.page = d.newPage()
	defer d.page.Close()
	if _, err := d.listen(file); err != nil {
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
	d.work.busy = make(chan struct{}, reconcile.Workers)
	if d.manager, err = reconcile.ForDaemon(d.ns, dir, d.store, file, d.log, func(index int) { d.enqueue(ctx, index) }); err != nil {
		return err
	}
	defer d.manager.Close()
	events, err := d.manager.Watch(ctx)
	if err != nil {
		return err
	}
	defer func() {
		d.stop(nil)
		d.tasks.end()
		for range events { // until the watcher has closed it
		}
	}()
	if d.opts.Autostarted {
		if err := logToFile(dir); err != nil {
			return err
		}
	}

	d.log.Info("started", "pid", os.Getpid())
	d.adoptAll(ctx)
	close(opened)
	socket := server.New(listener, d, d.manager, d.log)
	d.tasks.start(socket.Serve)
	if d.embedded() {
		d.listening(api.NewClient(dir.Dial))
	}
	d.attend(ctx, events)

	d.log.Info("stopping", "reason", context.Cause(ctx))
	grace, cancel := context.WithTimeout(context.Background(), api.StartTimeout)
	defer cancel()
	socket.Shutdown(grace) // the manager's Close waits for a change that is still under way
	if errors.Is(context.Cause(ctx), errUpgrade) {
		d.manager.KeepAcrossExec()
	}
	return context.Cause(ctx)
}

// adoptAll takes over what the last daemon left, and applies the config file.
// With many devices it returns before that is done, lest the daemon seem hung.
func (d *daemon) adoptAll(ctx context.Context) {
	done := make(chan struct{})
	d.gate.enter()
	d.tasks.start(func() {
		defer close(done)
		defer d.gate.leave(false)
		d.manager.Adopt(ctx)
		d.mayFreeMemory.Store(true)
		d.notify(systemd.SdNotifyReady)
	})
	select {
	case <-done:
	case <-time.After(adoptionGrace):
	}
}

// attend handles what happens outside the socket, until ctx ends.
func (d *daemon) attend(ctx context.Context, events <-chan queue.Event) {
	housekeeping := time.NewTicker(housekeepingPeriod)
	defer housekeeping.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case event := <-events:
			d.manager.Notice(event)
		case sig := <-d.signals:
			if sig == syscall.SIGUSR2 {
				d.tasks.start(func() { d.upgrade(ctx) })
			} else {
				d.tasks.start(func() { d.reloadOnSignal(ctx) })
			}
		case <-housekeeping.C:
			d.keepHouse(ctx)
		}
	}
}

// notify tells systemd, if it is listening, what the daemon is doing.
func (d *daemon) notify(state string) {
	if d.embedded() {
		return // the unit is another program's
	}
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn("cannot notify systemd", "error", err)
	}
}
