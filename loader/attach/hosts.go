package attach

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/hosts"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/program"
)

// answers is what has been found out about each flow, and told to the program.
type answers struct {
	given []answer // by entry in the table of flows
	// pending is set while flows are left to look up, and retryAt when one is due again.
	pending         bool
	retryAt, nextAt queue.Instant
	// careful is set if a rule could take a flow for another device's.
	careful bool
	// outside is the address that NAT last gave a host.
	outside netip.Addr
	// The versions of the devices and of the outgoing tiers that the program has been told.
	devices  uint64
	outgoing uint32

	natErr, markErr error
	overdrafts      overdrafts
}

type answer struct {
	tag  uint32
	wire connection // zero until it has been looked up
	hosts.Connection
	sentAs  queue.Tier // by the marks of the other direction
	retryAt queue.Instant
	retries uint8
	// settled is set once what it sent while anonymous has been charged, or let off.
	settled bool
	// Its bytes at the last review, and as last counted against its account.
	reviewed, counted uint32
	account           account
}

const (
	// A flood of flows gets this many answers each answerEvery, and no more. Those that
	// are looked up again have their own, so that they keep no new one waiting.
	mostAnswers, mostRetries = 48, 16
	answerEvery              = 5 * time.Millisecond
	// A connection from outside enters conntrack only once its first packet has left our queue.
	retries    = 2
	firstRetry = 250 * time.Millisecond
	// An address that may be about to become a neighbour is looked for this often.
	arrivalRetry = hosts.Arriving / 5
)

// answerAnew follows a change of shape. What is known of the flows is told again at once,
// so that they keep their caps, and is then checked.
func (q *Queue) answerAnew() {
	a, p := &q.answers, q.program
	if !q.notesOutgoing() {
		q.k.outgoing.replace(q, nil)
	}
	if !program.AsksHosts(q.shape) {
		*a = answers{}
		return
	}
	*a = answers{given: a.given, outside: a.outside, pending: true, careful: slices.ContainsFunc(q.shape.Rules, queue.Rule.NamesDevices)}
	if a.given == nil {
		a.given = make([]answer, p.Entries())
	}
	if q.shape.NAT || q.shape.Fwmark != 0 {
		q.noteConntrack(q.k.hosts.CanSeeBehindNAT())
	}
	p.TakeQuestions()
	for entry := range a.given {
		given := &a.given[entry]
		if tag := p.Tag(entry); tag != given.tag {
			*given = answer{tag: tag}
		}
		if given.tag != 0 {
			given.settled, given.account, given.retryAt = true, account{}, 1
			q.tell(entry)
		}
	}
}

func (q *Queue) noteConntrack(err error) {
	if q.shape.NAT && program.DependsOnHosts(q.shape) {
		q.answers.natErr = err
	}
	if q.shape.Fwmark != 0 && q.shape.HostsReceive {
		q.answers.markErr = err
	}
}

func (q *Queue) notesOutgoing() bool { return q.shape.DSCP.PickTiers() && !q.shape.HostsReceive }
func (q *Queue) takesOutgoing() bool { return q.shape.DSCP.PickTiers() && q.shape.HostsReceive }

func (q *Queue) owesAnswers(now queue.Instant) bool {
	a := &q.answers
	return a.given != nil && now >= a.nextAt && (a.pending || a.overdrafts.any || q.program.HasQuestions() ||
		a.retryAt != 0 && now >= a.retryAt || q.takesOutgoing() && a.outgoing != q.k.outgoing.changes.Load())
}

// answer looks up the flows that are new in the table, and those that are due again.
func (q *Queue) answer(now queue.Instant) error {
	a, p := &q.answers, q.program
	p.TakeQuestions()
	a.pending, a.retryAt, a.nextAt = false, 0, now.Add(answerEvery)
	// From anywhere, so that a flood in the first entries does not keep the last waiting.
	start, answersLeft, retriesLeft := rand.IntN(p.Entries()), mostAnswers, mostRetries
	for i := range p.Entries() {
		entry := (start + i) % p.Entries()
		given, tag := &a.given[entry], p.Tag(entry)
		switch isNew := tag != given.tag; {
		case isNew && answersLeft > 0:
			answersLeft--
			*given = answer{tag: tag}
			q.answerOne(entry, now)
		case isNew:
			a.pending = true
		case given.retryAt != 0 && now >= given.retryAt && retriesLeft > 0:
			retriesLeft--
			q.answerOne(entry, now)
		}
		if given.retryAt != 0 && (a.retryAt == 0 || given.retryAt < a.retryAt) {
			a.retryAt = given.retryAt
		}
	}
	q.followOutgoing()
	q.settleOverdrafts(now)
	return nil
}

func (q *Queue) answerOne(entry int, now queue.Instant) {
	given := &q.answers.given[entry]
	given.retryAt = 0
	flow, ok := q.program.Entry(entry)
	if !ok || flow.Tag != given.tag {
		return
	}
	wire := q.connectionOf(flow)
	if q.notesOutgoing() && given.wire != wire {
		q.k.outgoing.note(q, wire, flow.MarkedTier)
	}
	found, asked := q.lookUp(wire)
	// A connection that has just ended still has the host that it had.
	if given.wire != wire || found.Tracked || !asked {
		given.wire, given.Connection = wire, found
	}
	host, arriving := q.hostAt(wire, given.Connection)
	if arriving {
		given.retryAt = now.Add(arrivalRetry)
	} else if asked && !given.Tracked && !host.HasMAC() && given.retries < retries {
		given.retryAt = now.Add(firstRetry << (2 * given.retries))
		given.retries++
	}
	if !q.tellHost(entry, host, arriving) {
		return
	}
	if host.Outside.IsValid() {
		q.answers.outside = host.Outside
	}
	q.chargeOverdraft(given, flow, host)
}

// tell gives the program what now follows for a flow that has had its answer.
func (q *Queue) tell(entry int) {
	if given := &q.answers.given[entry]; given.settled && given.wire.local.IsValid() {
		host, arriving := q.hostAt(given.wire, given.Connection)
		q.tellHost(entry, host, arriving)
	}
}

// tellHost leaves a flow anonymous for a moment more, and returns false, rather than have a rule
// take it for a stranger's or the router's when it may turn out to be a known device's.
func (q *Queue) tellHost(entry int, host hosts.Host, arriving bool) bool {
	a, given := &q.answers, &q.answers.given[entry]
	untraced := q.shape.NAT && !given.Tracked && given.retries < retries && given.wire.local.Addr() == a.outside
	if a.careful && (arriving || untraced) && given.retryAt != 0 {
		return false
	}
	if given.sentAs = queue.NoTier; q.takesOutgoing() {
		given.sentAs = q.k.outgoing.tierOf(given.wire)
	}
	tier := layout.TierOfMark(q.shape.Policy, given.Mark)
	if tier == queue.NoTier && given.sentAs != queue.NoTier && slices.Contains(layout.MarkTiers(q.shape.Policy), given.sentAs) {
		tier = given.sentAs
	}
	q.program.Answer(entry, given.tag, host, tier)
	return true
}

func (q *Queue) followOutgoing() {
	a, changes := &q.answers, q.k.outgoing.changes.Load()
	if !q.takesOutgoing() || a.outgoing == changes {
		return
	}
	a.outgoing = changes
	for entry := range a.given {
		if given := &a.given[entry]; given.tag != 0 && q.k.outgoing.tierOf(given.wire) != given.sentAs {
			q.tell(entry)
		}
	}
}

func (q *Queue) endsOf(flow program.Entry) (local, remote netip.AddrPort) {
	if q.shape.HostsReceive {
		return flow.Destination, flow.Source
	}
	return flow.Source, flow.Destination
}

func (q *Queue) connectionOf(flow program.Entry) connection {
	local, remote := q.endsOf(flow)
	return connection{flow.Protocol, local, remote}
}

func (q *Queue) isBehindNAT(c connection) bool { return q.shape.NAT && c.local.Addr().Is4() }

// lookUp asks conntrack, if the shape has a use for its answer. asked is false if it gave none.
func (q *Queue) lookUp(c connection) (found hosts.Connection, asked bool) {
	if !q.isBehindNAT(c) && q.shape.Fwmark == 0 {
		return hosts.Connection{End: c.local}, false
	}
	ask := q.k.hosts.BehindNAT
	if q.shape.Fwmark != 0 {
		ask = q.k.hosts.Connection
	}
	found, err := ask(c.protocol, c.local, c.remote)
	if err != nil || found.Tracked {
		q.noteConntrack(err)
	}
	return found, err == nil
}

func (q *Queue) hostAt(c connection, found hosts.Connection) (host hosts.Host, arriving bool) {
	if host.End = c.local; q.isBehindNAT(c) && found.End != c.local {
		host.End, host.Outside = found.End, c.local.Addr()
	}
	host.Device, arriving = q.k.hosts.DeviceAt(host.End.Addr())
	return host, arriving
}

// hostOf asks conntrack only about a flow that has had no answer.
func (q *Queue) hostOf(flow program.Entry) hosts.Host {
	c := q.connectionOf(flow)
	var found hosts.Connection
	if given := q.answers.given; given != nil && given[flow.Place].tag == flow.Tag && given[flow.Place].wire == c {
		found = given[flow.Place].Connection
	} else {
		found, _ = q.lookUp(c)
	}
	host, _ := q.hostAt(c, found)
	return host
}
