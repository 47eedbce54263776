package reconcile

import (
	"slices"
	"time"

	"aqmctl/internal/queue"
)

// firstLook is how long a new queue has to meet the traffic that was there before it.
const firstLook = 500 * time.Millisecond

// LookForMerging has those devices tended whose ingress loses packets that are merged.
func (m *Manager) LookForMerging() {
	for _, index := range m.known("") {
		m.lookForMerging(index)
	}
}

func (m *Manager) lookForMerging(index int) {
	if len(m.kernel.Merging(index)) > 0 {
		m.lookAt(index)
	}
}

// stopMerging turns off what merges those packets, once the journal says to turn it on again.
func (s *slot) stopMerging() error {
	rec, built := s.entry.Trees[queue.Ingress]
	features := s.m.kernel.Merging(s.index)
	if !built || len(features) == 0 {
		return nil
	}
	for _, f := range features {
		if !slices.Contains(rec.Features, f) {
			rec.Features = append(rec.Features, f)
			s.m.log.Info("frames with two VLAN tags arrive, so a feature is off until detach",
				"interface", s.entry.Interface, "feature", f.Name, "index", f.Index)
		}
	}
	s.entry.Trees[queue.Ingress] = rec
	err := s.save()
	for _, f := range features {
		if err == nil {
			err = s.m.kernel.SetFeature(f, false)
		}
	}
	return err
}
