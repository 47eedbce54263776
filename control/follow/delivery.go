package follow

// A delivery works out what a line carries, from the bytes that crossed it and
// the delays that they met.
type delivery struct {
	totals ring // at each step, the bytes so far
	exits  ring // when a timed packet left the line's queue, and the bytes before it
}

// A tally is the bytes up to a packet that passed the shaper at a time, and left the line's queue at another.
type tally struct{ at, bytes, left float64 }

type ring struct {
	values    [steps]tally
	next, len int
}

func (r *ring) add(t tally) {
	r.values[r.next] = t
	r.next, r.len = (r.next+1)%steps, min(r.len+1, steps)
}

// back returns the value that came n before the last.
func (r *ring) back(n int) tally { return r.values[(r.next-1-n+steps)%steps] }

func (d *delivery) count(now, bytes float64) {
	d.totals.add(tally{at: now, bytes: d.totals.back(0).bytes + bytes})
}

func (d *delivery) totalAt(at float64) float64 {
	later := d.totals.back(0)
	for n := 1; n < d.totals.len && at < later.at; n++ {
		earlier := d.totals.back(n)
		if earlier.at <= at {
			return earlier.bytes + (later.bytes-earlier.bytes)*(at-earlier.at)/(later.at-earlier.at)
		}
		later = earlier
	}
	return later.bytes
}

// load is the rate at which bytes passed the shaper, in a span up to a time.
func (d *delivery) load(end, span float64) float64 {
	return (d.totalAt(end) - d.totalAt(end-span)) / span
}

// exit notes that a packet which passed the shaper at one time left the line's queue at another.
func (d *delivery) exit(passed, left float64) {
	if d.exits.len == 0 || left > d.exits.back(0).left {
		d.exits.add(tally{passed, d.totalAt(passed), left})
	}
}

// rate is that at which bytes have lately left the line's queue, or 0 if too few have.
// The first of them passed the shaper at since.
func (d *delivery) rate() (rate, since float64) {
	last := d.exits.back(0)
	for n := 1; n < d.exits.len; n++ {
		first := d.exits.back(n)
		span, bytes := last.left-first.left, last.bytes-first.bytes
		if rate, since = bytes/span, first.at; span >= interval && bytes >= enoughBytes || span >= memory {
			break
		}
	}
	return max(rate, 0), since
}
