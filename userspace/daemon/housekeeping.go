package daemon

import (
	"context"
	"runtime/debug"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
)

// housekeepingPeriod is the time between looks at the run folder, the queues and the namespace.
const housekeepingPeriod = 2 * time.Second

func (d *daemon) keepHouse(ctx context.Context) {
	if !d.dir.Intact() {
		d.rescue()
		return
	}
	d.manager.LookForMerging()
	// A tick allocates nothing, so what a change left behind would stay for minutes.
	if d.mayFreeMemory.Swap(false) && !d.embedded() {
		debug.FreeOSMemory()
	}
	if !d.opts.Autostarted {
		return
	}
	trimLog(d.dir)
	// Names and processes can move while they are searched, so search twice.
	if !d.ns.LookForUsers() && machine.Sleep(ctx, housekeepingPeriod/10) == nil && !d.ns.LookForUsers() {
		d.log.Info("nothing else refers to the network namespace")
		_, _ = d.manager.Detach(ctx, api.DetachRequest{All: true})
	}
	d.gate.giveUp()
	d.exitIfIdle()
}

// rescue starts again after someone has deleted the run folder, from a journal
// written anew out of memory.
func (d *daemon) rescue() {
	if d.dir.Make() == nil {
		d.manager.RewriteJournal()
	}
	d.stop(errRestart)
}

// exitIfIdle reports whether the daemon is on its way out for lack of work.
func (d *daemon) exitIfIdle() bool {
	if !d.opts.Autostarted || !d.gate.shutIf(d.manager.Idle) {
		return false
	}
	d.stop(errIdle)
	return true
}
