package shaper

import (
	"fmt"

	"aqmctl/control/units"
	"aqmctl/internal/human"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/shaper/sensor"
)

// reportLine adds the line's state and warnings. The caller holds mu.
func (s *Shaper) reportLine(r *Report) {
	if r.Line = (sensor.Status{State: sensor.Fixed, Source: sensor.NoSource}); s.watch == nil {
		return
	}
	r.Line = s.watch.watcher.Status()
	if err := r.Line.Err; err != nil {
		r.Warnings = append(r.Warnings, "cannot watch the line: "+err.Error())
	}
	if why := r.Line.Blind; why != "" {
		r.Warnings = append(r.Warnings, fmt.Sprintf(
			"the link is busy, but the rate cannot follow the line and stays at %s: its traffic has no TCP timestamps to time the line by, and %s",
			human.Amount(float64(s.inForce.rate), "bit/s"), why))
	}
	if carries := r.Line.Carries; carries > 0 {
		key := "rate"
		if s.record.Direction == queue.Ingress {
			key = queue.Ingress.Key(key)
		}
		r.Warnings = append(r.Warnings, fmt.Sprintf(
			"the rate is above the line's, which seems to carry %s, so the queue is in the modem: set %s=%v, or %[2]s=auto to follow the line",
			human.Amount(float64(carries), "bit/s"), key, twoFigures(carries*95/100)))
	}
}

// twoFigures rounds a rate down.
func twoFigures(rate units.Rate) units.Rate {
	unit := units.Rate(1)
	for rate/unit >= 100 {
		unit *= 10
	}
	return max(rate/unit*unit, settings.MinRate)
}
