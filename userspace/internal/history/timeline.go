package history

import (
	"cmp"
	"iter"
	"math"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"aqmctl/internal/machine"
)

// A timeline says which step of time each slot of a ring stands for. The oldest slot is
// used again when all are taken, and never because of its age, so no wrong clock can erase anything.
type timeline struct {
	step time.Duration
	// steps are counted from 1970. They are in the order of recording, which is not always that of time.
	steps []uint32
	// next is the slot to take, used the number that are taken, and own the newest of those that are of this boot.
	next, used, own int
}

func newTimeline(step time.Duration, slots int) timeline {
	return timeline{step: step, steps: make([]uint32, slots)}
}

func (t *timeline) stepOf(at time.Time) uint32 { return uint32(at.Unix() / int64(t.step/time.Second)) }

func (t *timeline) timeOf(slot int) time.Time {
	return time.Unix(int64(t.steps[slot])*int64(t.step/time.Second), 0).UTC()
}

// back returns the slot that is n before the newest.
func (t *timeline) back(n int) int { return (t.next - 1 - n + len(t.steps)) % len(t.steps) }

// slotAt returns the slot to record in. The caller must empty one that is fresh.
func (t *timeline) slotAt(at time.Time) (slot int, fresh bool) {
	step := t.stepOf(at)
	if t.own > 0 && t.steps[t.back(0)] == step {
		return t.back(0), false
	}
	slot, size := t.next, len(t.steps)
	t.steps[slot], t.next, t.used, t.own = step, (slot+1)%size, min(t.used+1, size), min(t.own+1, size)
	return slot, true
}

// slots yields those that are taken, the oldest first.
func (t *timeline) slots() iter.Seq[int] {
	return func(yield func(int) bool) {
		for n := t.used - 1; n >= 0 && yield(t.back(n)); {
			n--
		}
	}
}

// within returns the slots whose steps overlap a span.
func (t *timeline) within(from, to time.Time) (slots []int) {
	first, last := t.stepOf(time.Unix(max(from.Unix(), 0), 0)), t.stepOf(to)
	for slot, step := range t.steps[:t.used] {
		if first <= step && step <= last {
			slots = append(slots, slot)
		}
	}
	return slots
}

// sort puts slots in the order of time.
func (t *timeline) sort(slots []int) {
	slices.SortFunc(slots, func(a, b int) int { return cmp.Compare(t.steps[a], t.steps[b]) })
}

// shift moves what this boot has recorded, by whole steps, but none past now.
func (t *timeline) shift(by time.Duration, now time.Time) {
	steps := int64(math.Round(float64(by) / float64(t.step)))
	for n := range t.own {
		step := &t.steps[t.back(n)]
		*step = min(uint32(max(int64(*step)+steps, 0)), t.stepOf(now))
	}
}

// A moment is the time by the wall clock, and by one that nobody can set.
type moment struct {
	wall time.Time
	boot string
	up   time.Duration
}

// bootedAt moves only when the wall clock is set.
func (m moment) bootedAt() time.Time { return m.wall.Add(-m.up) }

var bootID = sync.OnceValue(func() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // without it, each start counts as a boot
	return strings.TrimSpace(string(id))
})

func readClocks() moment {
	return moment{wall: time.Now().Round(0), boot: bootID(), up: machine.SinceBoot()}
}
