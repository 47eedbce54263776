package daemon

import (
	"errors"

	"aqmctl/internal/api"
)

// These, with Reload and Page, make the daemon a server.Daemon.

func (d *daemon) Hello() api.Hello { return api.Hello{Autostarted: d.opts.Autostarted} }

func (d *daemon) Yield() error {
	if !d.opts.Autostarted {
		return errors.New("this daemon was started by aqmctl serve")
	}
	d.stop(errYielded)
	return nil
}

func (d *daemon) Enter() bool { return d.gate.enter() }

func (d *daemon) Leave(changes bool) (exiting bool) {
	if changes {
		d.mayFreeMemory.Store(true)
	}
	d.gate.leave(changes)
	return d.exitIfIdle()
}
