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

	"aqmctl/internal/api"
	"aqmctl/internal/loader"
	"aqmctl/internal/namespace"
	"aqmctl/internal/shaper"
	"aqmctl/internal/userspace/metrics"
	"aqmctl/internal/userspace/rundir"
	"aqmctl/internal/wait"
)

const (
	// chorePeriod is the time between looks at the run folder and the namespace.
	chorePeriod = 2 * time.Second
	// adoptionGrace is how long a new daemon adopts before it also answers.
	adoptionGrace = time.Second
)

// daemon is one life of the daemon: from its claim on the namespace to its exit
// or upgrade.
type daemon struct {
	*manager
	opts    Options
	ns      *namespace.Namespace
	program string // the binary's path
	stop    context.CancelCauseFunc
	gate    gate

	metrics      *metrics.Server
	reloading    sync.Mutex
	reloadFailed atomic.Bool

	queueMu sync.Mutex
	queued  map[int]bool  // devices that wait to be tended
	busy    chan struct{} // holds a token for each that is being tended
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
	d.log, d.queued, d.busy = d.opts.Log, map[int]bool{}, make(chan struct{}, workers)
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

func (d *daemon) doChores(ctx context.Context) {
	if !d.dir.Intact() {
		d.rescue()
		return
	}
	if !d.opts.Autostarted {
		return
	}
	trimLog(d.dir)
	// Names and processes can move while they are searched, so search twice.
	if !d.ns.InUse() && wait.For(ctx, chorePeriod/10) == nil && !d.ns.InUse() {
		d.log.Info("nothing else refers to the network namespace")
		_, _ = d.detach(ctx, api.DetachRequest{All: true})
	}
	d.gate.giveUp()
	d.exitIfIdle()
}

// rescue starts again after someone has deleted the run folder, from a journal
// written anew out of memory.
func (d *daemon) rescue() {
	if d.dir.Make() == nil {
		each(d.known(""), func(index int) error {
			return d.read(index, (*slot).inspect)
		})
	}
	d.stop(errRestart)
}

// exitIfIdle reports whether the daemon is on its way out for lack of work.
func (d *daemon) exitIfIdle() bool {
	if !d.opts.Autostarted || !d.gate.shutIf(d.idle) {
		return false
	}
	d.stop(errIdle)
	return true
}

// everyDevice lists the devices that the daemon may have to do something about.
func (d *daemon) everyDevice() []int {
	indexes := d.known("")
	if d.file.Load() == nil {
		return indexes
	}
	devices, err := d.kernel.Devices()
	if err != nil {
		d.log.Warn("cannot list the devices", "error", err)
	}
	for _, dev := range devices {
		if !d.has(dev.Index) {
			indexes = append(indexes, dev.Index)
		}
	}
	return indexes
}

// enqueue has a device tended once, however many events arrive while it waits.
func (d *daemon) enqueue(ctx context.Context, index int) {
	d.queueMu.Lock()
	defer d.queueMu.Unlock()
	if d.queued[index] {
		return
	}
	d.queued[index] = true
	go func() {
		d.busy <- struct{}{}
		defer func() { <-d.busy }()
		d.queueMu.Lock()
		delete(d.queued, index)
		d.queueMu.Unlock()
		if d.gate.enter() {
			_ = d.tend(ctx, index)
			d.gate.leave(false)
			d.exitIfIdle()
		}
	}()
}

func (d *daemon) tend(ctx context.Context, index int) error {
	if ctx.Err() != nil {
		return errClosed
	}
	err := d.write(ctx, index, false, func(s *slot) error { s.tend(ctx); return nil })
	if err != nil && ctx.Err() == nil {
		d.log.Warn("will try again", "index", index, "error", err)
		time.AfterFunc(time.Second, func() { d.lookAt(index) })
	}
	return err
}

// notify tells systemd, if it is listening, what the daemon is doing.
func (d *daemon) notify(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn("cannot notify systemd", "error", err)
	}
}
