package follow

import (
	"cmp"
	"math"
	"slices"
)

// A jury turns the words of many hosts into the one queue that they share.
type jury struct {
	hosts   [32]seat[witness]
	carried float64 // lately, as each witness's bytes
}

// lineReading is the queue that the witnesses agree on.
type lineReading struct {
	queue, age, jitter float64
	lone               uint64 // the host, if it has only one host's word
	// sinking is set while the least delays ever seen keep falling: a queue that passed for path is draining.
	sinking bool
}

const (
	reflectorHost = 0
	distrust      = 10 // how long a host with a queue of its own is not believed alone
)

func (j *jury) observe(s Sighting, now, queue float64) {
	if host, _ := findSeat(j.hosts[:], s.Host, now); host != nil {
		host.holder.observe(s, now, queue)
	}
}

type testimony struct {
	witnessStep
	host *seat[witness]
}

// read closes a step, and returns the queue if there is news of it.
func (j *jury) read(now, dt, carried, threshold float64) (r lineReading, fresh bool) {
	var room [len(j.hosts)]testimony
	heard := room[:0]
	keep := math.Exp(-dt / 0.5)
	j.carried = (j.carried + carried) * keep
	for i := range j.hosts {
		host, w := &j.hosts[i], &j.hosts[i].holder
		if !host.taken {
			break // seats are taken in order
		}
		if w.bytes, w.sunk = w.bytes*keep, w.sunk*keep; w.endStep(now) {
			host.heardAt, fresh = now, true
		}
		sightings := len(w.steps)
		if host.id == reflectorHost {
			sightings = 1
		}
		if word := w.word(sightings); word.count > 0 && now-host.heardAt <= witnessMemory {
			heard = append(heard, testimony{word, host})
		}
	}
	if !fresh {
		return r, false
	}
	// The line's queue delays every host, and so it takes two in three to show one.
	slices.SortFunc(heard, func(a, b testimony) int { return cmp.Compare(a.queue, b.queue) })
	chosen := heard[len(heard)/3]
	sinking := 0
	for _, t := range heard {
		w := &t.host.holder
		if w.sunk > 0.005 {
			sinking++
		}
		if t.queue < 2*chosen.queue+2*threshold {
			w.apart = 0
		} else if w.apart += min(dt, witnessMemory); w.apart > 2*witnessMemory {
			w.until = now + distrust
		}
	}
	r = lineReading{queue: chosen.queue, age: now - chosen.passed, jitter: chosen.host.holder.noise.mean,
		sinking: sinking >= len(heard)-len(heard)/3}
	if len(heard) == 1 && chosen.host.id != reflectorHost {
		r.lone = chosen.host.id
		// Alone, a host speaks only for traffic that is mostly its own.
		return r, j.fills(r.lone) && (now >= chosen.host.holder.until || r.queue <= threshold)
	}
	return r, true
}

// fills reports whether most of the traffic is a host's.
func (j *jury) fills(id uint64) bool {
	for i := range j.hosts {
		if host := &j.hosts[i]; host.taken && host.id == id {
			return host.holder.bytes >= j.carried/2
		}
	}
	return false
}

func (j *jury) rebase() {
	for i := range j.hosts {
		j.hosts[i].holder.rebase()
	}
}
