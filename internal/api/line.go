package api

import (
	"cmp"
	"fmt"
	"time"

	"aqmctl/internal/human"
	"aqmctl/internal/settings"
)

// LineState says what is done about a line whose rate may change.
type LineState string

// The states of a line.
const (
	Fixed     LineState = "fixed"
	Following LineState = "following"
	Holding   LineState = "holding" // the rate would follow, but there is no signal
)

// Line is what is known of the queue beyond ours.
type Line struct {
	State   LineState `json:"state"`
	DelayUS int64     `json:"delay_us"`
	// Source is what the delay was measured on: tcp, probes, reflectors, tcp+reflectors or none.
	Source string `json:"source"`
}

// NoSource is the Source of a Line that has not been measured lately.
const NoSource = "none"

// Follows reports whether the rate is one that moves with the line.
func (l Line) Follows() bool { return l.State == Following || l.State == Holding }

// Measured reports whether DelayUS means anything.
func (l Line) Measured() bool { return l.Source != "" && l.Source != NoSource }

var sourceTexts = map[string]string{
	"tcp": "TCP traffic", "probes": "pings across the line", "reflectors": "pings of the reflectors", "tcp+reflectors": "TCP traffic and the reflectors",
}

// Text describes the line to a person. It is empty if there is nothing to say.
func (l Line) Text() string {
	switch {
	case l.Measured():
		delay := human.Delay(time.Duration(l.DelayUS) * time.Microsecond)
		return fmt.Sprintf("%s of queue in the modem or beyond, measured on %s", delay, cmp.Or(sourceTexts[l.Source], l.Source))
	case l.Follows():
		return "nothing shows its delay just now (it may be idle), so the rate stays as it is"
	}
	return ""
}

// Finding reports whether rate=auto is still at the rate that it starts from, which limits no home's line.
func (a Attachment) Finding() bool {
	return a.Line.Follows() && a.Params["rate"] == "auto" && a.Rate == int64(settings.AutoStart)
}

// RateText is the rate in force: as it was given, or rounded if it moves.
func (a Attachment) RateText() string {
	if !a.Line.Follows() || a.Rate == 0 {
		return a.Params["rate"]
	}
	return human.Amount(float64(a.Rate), "bit/s")
}
