package reconcile

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

func showPolicy(a *api.Attachment, tiers []queue.TierTally, rules []queue.RuleTally) {
	tally := func(name string, t queue.Tally) api.Tally {
		return api.Tally{Name: name, Packets: t.Packets, Bytes: t.Bytes, Dropped: t.Dropped, Marked: t.Marked}
	}
	for _, t := range tiers {
		a.Tiers = append(a.Tiers, api.Tier{Tally: tally(t.Tier.String(), t.Tally), Threshold: int64(t.Tier.Threshold(units.Rate(a.Rate)))})
	}
	for _, r := range rules {
		a.Rules = append(a.Rules, api.Rule{Tally: tally(r.Rule.Name, r.Tally), Text: settings.FormatRule(r.Rule), Dormant: r.Dormant})
	}
}

var protocolNames = map[uint8]string{
	unix.IPPROTO_TCP: "tcp", unix.IPPROTO_UDP: "udp", unix.IPPROTO_ICMP: "icmp", unix.IPPROTO_ICMPV6: "icmp",
	unix.IPPROTO_GRE: "gre", unix.IPPROTO_ESP: "esp", unix.IPPROTO_SCTP: "sctp",
}

// addFlows adds one direction's flows, and their sum for each host.
func addFlows(t *api.Traffic, device string, dir queue.Direction, flows []queue.Flow) {
	hosts := map[netip.Addr]int{} // places in t.Hosts
	for _, f := range flows {
		who := api.Use{Interface: device, Direction: dir, Host: ifValid(f.Host), Name: f.Name, MAC: f.MAC.String()}
		if _, seen := hosts[f.Host]; !seen {
			hosts[f.Host], t.Hosts = len(t.Hosts), append(t.Hosts, who)
		}
		host := &t.Hosts[hosts[f.Host]]
		if host.Flows++; f.Call {
			host.Calls++
		}
		for _, u := range []*api.Use{&who, host} {
			u.Rate, u.QueueBytes = u.Rate+int64(f.Rate), u.QueueBytes+int64(f.Backlog)
			u.Dropped, u.Marked = u.Dropped+f.Dropped, u.Marked+f.Marked
		}
		t.Flows = append(t.Flows, api.Flow{
			Use: who, Protocol: cmp.Or(protocolNames[f.Protocol], strconv.Itoa(int(f.Protocol))),
			Source: ifValid(f.Source), Destination: ifValid(f.Destination),
			Tier: cmp.Or(f.Tier, queue.BestEffort).String(), Rule: f.Rule, Call: f.Call,
		})
	}
}

// ifValid spells an address, of which a frame that is not IP has none.
func ifValid[Address interface {
	IsValid() bool
	String() string
}](a Address) string {
	if !a.IsValid() {
		return ""
	}
	return a.String()
}

func busiestFirst(t *api.Traffic) {
	order := func(a, b api.Use) int {
		return cmp.Or(cmp.Compare(b.Rate, a.Rate), cmp.Compare(a.Interface, b.Interface), cmp.Compare(a.Direction, b.Direction), cmp.Compare(a.Host, b.Host))
	}
	slices.SortFunc(t.Hosts, order)
	slices.SortFunc(t.Flows, func(a, b api.Flow) int {
		return cmp.Or(order(a.Use, b.Use), cmp.Compare(a.Source, b.Source), cmp.Compare(a.Destination, b.Destination))
	})
}
