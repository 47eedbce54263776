package attach

import (
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/hosts"
	"aqmctl/loader/internal/program"
)

// overdrafts are what each cap's flows have sent beyond it while they were anonymous, and
// so outside it. Nothing tells one host's anonymous flows from another's, so while any cap
// is overdrawn the large packets of all are refused.
type overdrafts struct {
	owed    map[account]units.Size
	counted []uint64 // by each rule's tally
	at      queue.Instant
	any     bool
}

// An account is a cap: a rule's, or under each, one device's.
type account struct {
	rule int
	host netip.Addr
}

const (
	// A cap may be overdrawn by this many frames, as when a page opens its connections.
	overdraftFrames = 16
	// A cap that is full still pays back at this part of its rate.
	overdraftShare = 32
)

var protocols = map[uint8]queue.Protocol{
	unix.IPPROTO_TCP: queue.TCP, unix.IPPROTO_UDP: queue.UDP, unix.IPPROTO_ICMP: queue.ICMP, unix.IPPROTO_ICMPV6: queue.ICMP,
}

// chargeOverdraft adds what a flow has sent while anonymous to the cap that turns out to hold for it.
func (q *Queue) chargeOverdraft(given *answer, flow program.Entry, host hosts.Host) {
	owes := flow.Anonymous && !given.settled
	given.settled = true
	subject := queue.Subject{Local: host.End, Remote: given.wire.remote, Device: host.Refs, Protocol: protocols[flow.Protocol], DSCP: flow.DSCP}
	for i := range q.shape.Rules {
		rule := &q.shape.Rules[i]
		if rule.Cap == 0 || q.program.IsDormant(i) || !rule.Holds(subject) {
			continue
		}
		// Until now its pool went by its address on the wire.
		wasInside := rule.Name == flow.Rule
		if given.account = (account{rule: i}); rule.Each {
			given.account.host, given.counted = host.Address, uint32(flow.Bytes)
			wasInside = wasInside && host.Address == given.wire.local.Addr()
		}
		if o := &q.answers.overdrafts; owes && !wasInside {
			if o.owed == nil {
				o.owed, o.counted = map[account]units.Size{}, make([]uint64, len(q.shape.Rules))
			}
			o.owed[given.account] += units.Size(flow.Bytes)
		}
		return
	}
}

// settleOverdrafts pays back what each cap has left unused, and tells the program whether any is overdrawn.
func (q *Queue) settleOverdrafts(now queue.Instant) {
	o := &q.answers.overdrafts
	if o.owed == nil {
		return
	}
	span, used := min(now.Sub(o.at), time.Minute), q.usedOfCaps()
	o.at, o.any = now, false
	for a, owed := range o.owed {
		allowed := q.shape.Rules[a.rule].Cap.Size(span)
		owed -= max(allowed-used[a], allowed/overdraftShare)
		if o.owed[a] = owed; owed <= 0 {
			delete(o.owed, a)
		}
		o.any = o.any || owed > overdraftFrames*q.shape.Frame
	}
	q.program.SetOverdrawn(o.any)
}

// usedOfCaps returns what has passed under the caps that owe, since it was last counted.
func (q *Queue) usedOfCaps() map[account]units.Size {
	o, used := &q.answers.overdrafts, map[account]units.Size{}
	for i, t := range q.program.Rules() {
		if t.Rule.Cap > 0 {
			used[account{rule: i}], o.counted[i] = units.Size(t.Bytes-o.counted[i]), t.Bytes
		}
	}
	for entry := range q.answers.given {
		if given := &q.answers.given[entry]; given.account.host.IsValid() && o.owed[given.account] > 0 {
			if bytes, ok := q.program.Bytes(entry, given.tag); ok && int32(bytes-given.counted) >= 0 {
				used[given.account] += units.Size(bytes - given.counted)
				given.counted = bytes
			}
		}
	}
	return used
}
