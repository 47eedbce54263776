package attach

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/program"
)

// Each host's bytes come from the counts that the table of flows has anyway, so they cost
// a packet nothing. A flow that has ended keeps its entry until a new one needs it, and
// that takes an entry that has long been quiet. So it is enough to look again before much
// of the table has changed hands. Whatever the link let in beyond what the looks saw is
// counted as nobody's, so the sum is true even under a flood of flows.

const (
	// turnover is the part of the table that may go to new flows between two looks: one entry in each set.
	turnover = 16
	// Looks are this far apart at the least, which keeps up with 3,000 new flows a second, and at the most.
	quickestLook, slowestLook = 20 * time.Millisecond, time.Second
	// lookupsPerSecond bounds what a flood of flows costs in questions to conntrack.
	lookupsPerSecond = 3000
)

type usageMeter struct {
	q *Queue
	// seen is the table at the last look, and locals each flow's host, once that is known.
	seen, fresh []program.Stay
	locals      []netip.Addr
	lookedAt    queue.Instant
	pace        time.Duration
	// admitted is the link's count before the last look, and counted the part of the count that has been given out.
	admitted, counted uint64
	bytes             map[netip.Addr]uint64
	held              map[netip.Addr]bool
}

// A stranger is a flow whose host is yet to be looked up.
type stranger struct {
	entry         int
	bytes         uint64
	protocol      uint8
	local, remote netip.AddrPort
}

func (q *Queue) MeterUsage() queue.UsageMeter {
	u := &usageMeter{q: q, lookedAt: queue.Now(), bytes: map[netip.Addr]uint64{}}
	if q.hold() == nil {
		defer q.mu.Unlock()
		n := q.program.Entries()
		u.seen, u.fresh, u.locals = make([]program.Stay, n), make([]program.Stay, n), make([]netip.Addr, n)
		u.admitted = q.program.Admitted()
		q.program.ReadStays(u.seen)
		u.counted = q.program.Admitted()
	}
	return u
}

func (u *usageMeter) Look() time.Duration {
	now := queue.Now()
	elapsed := now.Sub(u.lookedAt)
	u.lookedAt = now
	strangers, newFlows, nat := u.read()

	// The queue is not held meanwhile, as conntrack may be slow.
	slices.SortFunc(strangers, func(a, b stranger) int { return cmp.Compare(b.bytes, a.bytes) })
	lookups := int(lookupsPerSecond * max(elapsed, quickestLook).Seconds())
	for _, s := range strangers {
		if !nat || !s.local.Addr().Is4() {
			u.locals[s.entry] = s.local.Addr()
		} else if lookups--; lookups >= 0 {
			c, _ := u.q.k.hosts.BehindNAT(s.protocol, s.local, s.remote) // with no conntrack, the end on the wire is the host
			u.locals[s.entry] = c.End.Addr()
		}
		u.bytes[u.locals[s.entry]] += s.bytes
	}
	// It slows down by steps, lest a pause in a burst of flows be taken for its end.
	again := min(2*u.pace, slowestLook)
	if newFlows > 0 {
		again = min(again, elapsed*time.Duration(len(u.seen)/turnover)/time.Duration(newFlows))
	}
	u.pace = max(again, quickestLook)
	return u.pace
}

// read counts the flows whose hosts are known, and returns the others that have sent.
func (u *usageMeter) read() (strangers []stranger, newFlows int, nat bool) {
	q := u.q
	if q.hold() != nil {
		return nil, 0, false
	}
	defer q.mu.Unlock()
	before := u.admitted
	if u.admitted = q.program.Admitted(); u.admitted == before {
		return nil, 0, false
	}
	q.program.ReadStays(u.fresh)
	possible := q.program.Admitted() - before
	for i, stay := range u.fresh {
		was := u.seen[i]
		if stay.Tag != was.Tag || stay.Entered != was.Entered {
			was.Bytes, u.locals[i] = 0, netip.Addr{}
			newFlows++
		}
		bytes := uint64(stay.Bytes - was.Bytes)
		// An entry that is read as it changes hands may seem to have wrapped.
		if bytes == 0 || stay.Tag == 0 || bytes > possible {
			continue
		}
		if local := u.locals[i]; local.IsValid() {
			u.bytes[local] += bytes
		} else if flow, ok := q.program.Entry(i); ok && flow.Tag == stay.Tag {
			local, remote := q.endsOf(flow)
			strangers = append(strangers, stranger{i, bytes, flow.Protocol, local, remote})
		} else {
			continue
		}
		u.counted += bytes
	}
	u.seen, u.fresh = u.fresh, u.seen
	if u.admitted > u.counted {
		u.bytes[netip.Addr{}] += u.admitted - u.counted
		u.counted = u.admitted
	}
	return strangers, newFlows, q.shape.NAT
}

// Take holds back, once, an address that is so new that its device may not be known yet.
func (u *usageMeter) Take() (all []queue.Usage) {
	held := u.held
	u.held = map[netip.Addr]bool{}
	for address, bytes := range u.bytes {
		usage := queue.Usage{Bytes: bytes}
		if address.IsValid() && !address.IsMulticast() {
			device, arriving := u.q.k.hosts.DeviceAt(address)
			if arriving && !held[address] {
				u.held[address] = true
				continue
			}
			usage.Host = device.Host
		}
		all = append(all, usage)
		delete(u.bytes, address)
	}
	return all
}
