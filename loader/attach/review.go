package attach

import (
	"fmt"
	"slices"
	"time"

	"aqmctl/internal/queue"
)

// reviewEvery is just under the period of a sleeping tick, so that it misses none.
const reviewEvery = 900 * time.Millisecond

func hasHours(r queue.Rule) bool { return r.During.Days != 0 }

// localTime reads no zone for rules that have no hours.
func (q *Queue) localTime() time.Time {
	if !slices.ContainsFunc(q.shape.Rules, hasHours) {
		return time.Time{}
	}
	return q.k.LocalTime()
}

func (q *Queue) owesReview(now queue.Instant) bool {
	last := q.upkeep.reviewedAt
	return now >= last.Add(reviewEvery) &&
		(slices.ContainsFunc(q.shape.Rules, hasHours) || q.answers.given != nil && q.program.Latest(now).At > last)
}

// review follows what changes while a flow lasts: the time of day, the devices and their
// names, and the marks. It reads the clock on the wall afresh and sets no timer by it, so
// a clock that is set, or a change of zone, shows within a second.
func (q *Queue) review(now queue.Instant) error {
	q.upkeep.reviewedAt = now
	q.program.FollowClock(q.localTime())
	a := &q.answers
	if a.given == nil {
		return nil
	}
	if version := q.k.hosts.Version(); version != a.devices {
		a.devices = version
		for entry := range a.given {
			q.tell(entry)
		}
	}
	if q.notesOutgoing() || q.shape.Fwmark != 0 {
		q.reviewMarks(now)
	}
	return nil
}

// reviewMarks has conntrack asked again about the flows that have sent, since a firewall may
// mark a connection late. One that is sent with several marks counts by those of most bytes.
func (q *Queue) reviewMarks(now queue.Instant) {
	a := &q.answers
	tiers, heaviest := map[connection]queue.Tier{}, map[connection]uint32{}
	for entry := range a.given {
		given := &a.given[entry]
		if !given.wire.local.IsValid() {
			continue
		}
		flow, ok := q.program.Entry(entry)
		if !ok || flow.Tag != given.tag {
			continue
		}
		sent := uint32(flow.Bytes) - given.reviewed
		if given.reviewed += sent; sent > 0 && q.shape.Fwmark != 0 && given.retryAt == 0 {
			given.retryAt, a.pending = now, true
		}
		if most, seen := heaviest[given.wire]; q.notesOutgoing() && (!seen || sent > most) {
			if heaviest[given.wire], tiers[given.wire] = sent, flow.MarkedTier; sent == 0 {
				tiers[given.wire] = q.k.outgoing.tierOf(given.wire)
			}
		}
	}
	if q.notesOutgoing() {
		q.k.outgoing.replace(q, tiers)
	}
}

// nameWarnings has one for each rule with names that no host has yet.
func (k *Kernel) nameWarnings(rules []queue.Rule) (warnings []string) {
	for _, r := range rules {
		var unknown []string
		for _, host := range r.Hosts {
			if host.Name != "" && !k.hosts.HasName(host.Name) {
				unknown = append(unknown, host.Name)
			}
		}
		if len(unknown) == 0 {
			continue
		}
		who := fmt.Sprintf("%q", unknown[0])
		if len(unknown) > 1 {
			who += fmt.Sprintf(", nor %d more of its names,", len(unknown)-1)
		}
		warnings = append(warnings, fmt.Sprintf("rule.%s: no device is called %s yet; the name will count"+
			" once a DHCP lease, /etc/hosts, /etc/ethers or [names] has it", r.Name, who))
	}
	return warnings
}

// policyWarnings is silent about conntrack where nothing uses it, as there is then no NAT and no mark.
func (q *Queue) policyWarnings() []string {
	warnings := q.k.nameWarnings(q.shape.Rules)
	if q.answers.natErr == nil && q.answers.markErr == nil || !q.k.hosts.TracksConnections() {
		return warnings
	}
	if err := q.answers.natErr; err != nil {
		warnings = append(warnings, fmt.Sprintf("cannot see through NAT, so hosts behind it count as one (%v):"+
			" modprobe nf_conntrack_netlink, or set nat=off if there is no NAT", err))
	}
	if err := q.answers.markErr; err != nil {
		warnings = append(warnings, fmt.Sprintf("cannot read the marks of connections, so fwmark misses what arrives (%v):"+
			" modprobe nf_conntrack_netlink", err))
	}
	return warnings
}
