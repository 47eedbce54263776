package e2e

import (
	"testing"

	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

func TestAConnectionsMarkPicksTheTierBothWays(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "nft")
	l := newLab(t, atHome())
	l.run("nft add table inet t ; add chain inet t c { type filter hook forward priority 0 ; } ; add rule inet t c ct state new counter")
	l.run(attachBoth + " --fwmark 0xf00 --fair flow")
	for _, ipv6 := range []bool{false, true} {
		c, unmarked := l.converse(1, ipv6), l.converse(1, ipv6)
		l.wantOnly(c, "besteffort", "bulk")
		// The firewall may mark it at any time, and need not copy that to the packets.
		for _, step := range []struct{ mark, tier string }{{"0x1101", "bulk"}, {"0x400", "voice"}} {
			l.run("nft add rule inet t c udp sport %d ct mark set %s", c.host.Port(), step.mark)
			l.wantOnly(c, step.tier, "video")
			l.wantOnly(unmarked, "besteffort", step.tier)
		}
	}
}

func TestWhatArrivesTakesTheTierOfWhatWasSent(t *testing.T) {
	t.Parallel()
	l := newLab(t, atHome())
	l.run(attachBoth + " --dscp diffserv4 --wash on")
	for _, ipv6 := range []bool{false, true} {
		c, unmarked := l.converse(1, ipv6), l.converse(1, ipv6)
		both := func() { c.up.one(); c.down.one() }
		// It ends with marks whose entry is in the table already.
		for _, step := range []struct {
			class int
			tier  string
		}{{0, "besteffort"}, {ef, "voice"}, {af41, "video"}, {ef, "voice"}} {
			c.up.mark(step.class)
			l.wantCounted(queue.Ingress, step.tier, both)
		}
		l.wantOnly(unmarked, "besteffort", "voice")
		c.down.mark(cs1)
		l.wantCounted(queue.Ingress, "voice", both)
		c.up.mark(0)
		l.wantCounted(queue.Ingress, "bulk", both)
	}
}
