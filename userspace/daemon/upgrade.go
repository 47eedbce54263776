package daemon

import (
	"context"
	"os/exec"
	"strings"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"aqmctl/internal/api"
)

// upgrade stops the daemon so that Serve executes the new binary, once that has
// shown that it runs and accepts the config file.
func (d *daemon) upgrade(ctx context.Context) {
	args := []string{"version"}
	if d.opts.Config != "" {
		args = []string{"check-config", "--", d.opts.Config}
	} else if !d.opts.Autostarted {
		args = []string{"check-config"}
	}
	trial, cancel := context.WithTimeout(ctx, api.RequestTimeout)
	defer cancel()
	var said strings.Builder
	cmd := exec.CommandContext(trial, d.program, args...)
	cmd.Stderr = &said
	if err := cmd.Run(); err != nil {
		d.log.Error("not upgrading: the new binary fails", "error", err, "output", strings.TrimSpace(said.String()))
		return
	}
	d.notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
	d.stop(errUpgrade)
}
