package top

import (
	"cmp"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
)

// maxPoints fills the charts of a very wide terminal.
const maxPoints = 300

// id names a direction from one poll to the next.
type id struct {
	device string
	dir    queue.Direction
}

func idOf(a api.Attachment) id { return id{a.Interface, a.Direction} }

// A point is one poll's figures. Hundreds are kept for each of hundreds of
// directions, hence the small type.
type point struct {
	delay        float32 // seconds
	rate         float32 // bits a second
	probability  float32
	drops, marks float32 // a second
}

// A track is a direction as last seen, and its recent past.
type track struct {
	api.Attachment
	seen   time.Time
	points []point
}

func (t *track) observe(a api.Attachment, at time.Time) {
	old, now := t.Counters, a.Counters
	p := point{delay: float32(a.Queue.DelayUS) / 1e6, probability: float32(a.Probability)}
	// Counters start again when a new daemon adopts the attachment.
	if seconds := at.Sub(t.seen).Seconds(); t.Shaping() && seconds > 0 && now.Offered >= old.Offered {
		perSecond := func(from, to uint64) float32 { return float32(float64(max(from, to)-from) / seconds) }
		p.rate = 8 * perSecond(old.SentBytes, now.SentBytes)
		p.drops = perSecond(old.DroppedAQM+old.DroppedOverflow, now.DroppedAQM+now.DroppedOverflow)
		p.marks = perSecond(old.Marked, now.Marked)
	}
	if len(t.points) == maxPoints {
		t.points = append(t.points[:0], t.points[1:]...)
	}
	t.Attachment, t.seen, t.points = a, at, append(t.points, p)
}

func (t *track) latest() point { return t.points[len(t.points)-1] }

// byTraffic orders directions by what they carry now, and then by what they have
// carried. One that can carry nothing comes before all.
func byTraffic(a, b *track) int {
	switch {
	case a.Shaping() == b.Shaping():
		return cmp.Or(cmp.Compare(a.latest().rate, b.latest().rate), cmp.Compare(a.Counters.SentBytes, b.Counters.SentBytes))
	case a.Shaping():
		return 1
	}
	return -1
}
