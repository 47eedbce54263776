package reconcile

import (
	"fmt"
	"os"
	"syscall"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
)

// refuseSQM keeps off a device that sqm-scripts manages. A command may insist, since
// its attachment ends when sqm displaces it. The config file's would fight back.
func (m *Manager) refuseSQM(dev queue.Device, source api.Source, replace bool) error {
	if source == api.FromCNI || source == api.FromCommand && replace || m.isElsewhere() {
		return nil
	}
	managed := machine.ManagedBySQM(os.DirFS("/"), dev.Name)
	switch {
	case managed == nil:
		return nil
	case source == api.FromConfig && managed.Stop == "":
		return fmt.Errorf("%w: %w", queue.ErrRefused, managed) // the mend reloads by itself
	case source == api.FromConfig:
		return fmt.Errorf("%w: %w; aqmctl reload", queue.ErrRefused, managed)
	}
	return fmt.Errorf("%w: %w (--replace takes its place for now)", queue.ErrRefused, managed)
}

// isElsewhere reports whether the namespace is known not to be the one whose devices
// the machine's files speak of.
func (m *Manager) isElsewhere() bool {
	first, err := os.Stat("/proc/1/ns/net")
	return err == nil && first.Sys().(*syscall.Stat_t).Ino != m.inode
}
