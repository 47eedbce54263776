package attach

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/hosts"
	"aqmctl/loader/internal/program"
)

// answers is what the program has been told of each flow's host.
type answers struct {
	given []answer // by entry in the table of flows
	// pending is set while flows are left to look up, and retryAt when one is due again.
	pending         bool
	retryAt, nextAt queue.Instant
	natErr          error
	overdrafts      overdrafts
}

type answer struct {
	tag     uint32
	retries int
	retryAt queue.Instant
}

const (
	// A flood of flows gets this many answers each answerEvery, and no more.
	mostAnswers = 48
	answerEvery = 5 * time.Millisecond
	// A new IPv6 address enters the neighbour table only when something is sent to it.
	retries    = 2
	firstRetry = 250 * time.Millisecond
)

func (a *answers) isDue(m *program.Memory, now queue.Instant) bool {
	return now >= a.nextAt && (a.pending || a.overdrafts.any || m.HasQuestions() || a.retryAt != 0 && now >= a.retryAt)
}

// answer looks up the hosts of the flows that are new in the table.
func (q *Queue) answer(now queue.Instant) error {
	a, p := &q.answers, q.program
	if a.given == nil {
		a.given = make([]answer, p.Entries())
		if q.shape.NAT {
			a.natErr = q.k.hosts.CanSeeBehindNAT()
		}
	}
	p.TakeQuestions()
	a.pending, a.retryAt, a.nextAt = false, 0, now.Add(answerEvery)
	// From anywhere, so that a flood in the first entries does not keep the last waiting.
	start, left := rand.IntN(p.Entries()), mostAnswers
	for i := range p.Entries() {
		entry := (start + i) % p.Entries()
		given, tag := &a.given[entry], p.Tag(entry)
		if tag != given.tag || given.retryAt != 0 && now >= given.retryAt {
			if left--; left < 0 {
				a.pending = true
				break
			}
			q.answerOne(entry, tag, now)
		}
		if given.retryAt != 0 && (a.retryAt == 0 || given.retryAt < a.retryAt) {
			a.retryAt = given.retryAt
		}
	}
	if a.overdrafts.rules != nil {
		a.overdrafts.settle(p.Rules(), q.shape.Frame, now)
		p.SetOverdrawn(a.overdrafts.any)
	}
	return nil
}

func (q *Queue) answerOne(entry int, tag uint32, now queue.Instant) {
	given := &q.answers.given[entry]
	if given.tag != tag {
		*given = answer{tag: tag}
	}
	given.retryAt = 0
	flow, ok := q.program.Entry(entry)
	if !ok {
		return
	}
	host := q.hostOf(flow)
	if _, remote := q.endsOf(flow); flow.Anonymous && given.retries == 0 {
		q.answers.overdrafts.charge(q.shape.Rules, flow, host, remote)
	}
	q.program.Answer(entry, flow.Tag, host)
	if !host.HasMAC() && given.retries < retries {
		given.retryAt = now.Add(firstRetry << (2 * given.retries))
		given.retries++
	}
}

func (q *Queue) endsOf(flow program.Entry) (local, remote netip.AddrPort) {
	if q.shape.HostsReceive {
		return flow.Destination, flow.Source
	}
	return flow.Source, flow.Destination
}

func (q *Queue) hostOf(flow program.Entry) hosts.Host {
	local, remote := q.endsOf(flow)
	host := hosts.Host{End: local}
	if q.shape.NAT && local.Addr().Is4() {
		c, err := q.k.hosts.Connection(flow.Protocol, local, remote)
		if host.End = c.End; c.End != local {
			host.Outside = local.Addr()
		}
		if program.AsksHosts(q.shape) && (err != nil || host.Outside.IsValid()) {
			q.answers.natErr = err
		}
	}
	host.Device, _ = q.k.hosts.DeviceAt(host.End.Addr())
	return host
}
