package reconcile

import (
	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/settings"
)

// claimBatches brings the device's claim on htb's switch in line with the settings
// in force. A failure stops nothing, since the link is shaped either way.
func (s *slot) claimBatches() {
	if len(s.sides) == 0 && s.entry.Settings != nil && len(s.entry.Trees) > 0 {
		return // trees that nobody has adopted keep what their last daemon claimed
	}
	wanted := false
	for _, side := range s.sides {
		wanted = wanted || side.eff.Batch
	}
	err := s.batches.Set(wanted)
	if err != nil && !s.batchesFail {
		s.m.log.Warn("cannot set htb's switch for batch", "interface", s.entry.Interface, "error", err)
	}
	s.batchesFail = err != nil
}

// showBatches says how far batch=on reaches, or why it does not.
func (s *slot) showBatches(a *api.Attachment, eff settings.Effective) {
	if !eff.Batch {
		return
	}
	if err := s.batches.Trouble(); err != nil && a.State != api.Planned {
		a.Warnings = append(a.Warnings, err.Error())
	} else {
		a.Notes = append(a.Notes, machine.BatchReach)
	}
}
