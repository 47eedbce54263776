package reconcile

import (
	"errors"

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
	wanted, yields := false, false
	for dir, side := range s.sides {
		auto := s.entry.Settings != nil && s.entry.Settings.Given.BatchYields(dir)
		wanted, yields = wanted || side.eff.Batch && !auto, yields || auto
	}
	var err error
	if s.yieldsTo = ""; yields && !wanted {
		// First, so that an htb that comes after the look is not missed.
		s.m.yielding.Store(s.index, true)
		s.yieldsTo, err = s.m.kernel.OthersHTB()
		wanted = s.yieldsTo == "" && err == nil
	} else {
		s.m.yielding.Delete(s.index)
	}
	err = errors.Join(err, s.batches.Set(wanted))
	if err != nil && !s.batchesFail {
		s.m.log.Warn("cannot set htb's switch for batch", "interface", s.entry.Interface, "error", err)
	}
	s.batchesFail = err != nil
}

// lookAtBatches has the devices with batch=auto tended, as another tool's htb may have come or gone.
func (m *Manager) lookAtBatches() {
	for index := range m.yielding.Range {
		m.lookAt(index.(int))
	}
}

// showBatches says how far batch=on reaches, or why it does not.
func (s *slot) showBatches(a *api.Attachment, eff settings.Effective) {
	if !eff.Batch {
		return
	}
	auto := settings.Given(a.Given).BatchYields(a.Direction)
	if auto && a.Params["batch"] != "" {
		a.Params["batch"] = "auto"
	}
	switch err := s.batches.Trouble(); {
	case auto && s.yieldsTo != "":
		a.Notes = append(a.Notes, "batch is off for as long as another tool has an htb on "+s.yieldsTo)
	case err != nil && a.State != api.Planned:
		a.Warnings = append(a.Warnings, err.Error())
	case !auto:
		a.Notes = append(a.Notes, machine.BatchReach)
	}
}
