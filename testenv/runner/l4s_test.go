package runner

import (
	"testing"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/result"
)

// fq_codel's step marks ECT(1) alone, so a wait far under CoDel's target shows
// that the flow sends it and answers. The classic flow beside it must not be stepped.
func TestScalableSenderAnswersTheStepInBothFamilies(t *testing.T) {
	testkit.NeedVM(t, "needs DCTCP and fq_codel")
	m := testkit.Measures(t)
	r := newDesk(t).run("duration='4s'; warmup='2s'; [link]; rate='16mbit'; rtt='20ms'; "+
		"[[flows]]; kind='bulk'; name='four'; cc='l4s'; waits=true; "+
		"[[flows]]; kind='bulk'; name='six'; cc='l4s'; ipv6=true; waits=true; "+
		"[[flows]]; kind='bulk'; name='classic'; waits=true", "kernel-fq_codel:l4s=on:target=20ms")[0]
	for _, name := range []string{"four", "six"} {
		part := result.PartOf("group", name, false)
		within(t, m, r, part.WaitP50(), 0.05, 6)
		within(t, m, r, part.Loss(), 0, 0)
		within(t, m, r, part.Goodput(), 10, 40)
	}
	within(t, m, r, result.PartOf("group", "classic", false).WaitP50(), 8, 60)
}

// A full FIFO's wait is known, and so is the loss, from the qdisc's own count.
func TestTimedPacketsAgreeWithTheQueue(t *testing.T) {
	m := testkit.Measures(t)
	r := newDesk(t).run("duration='3s'; warmup='1s'; [link]; rate='4mbit'; rtt='10ms'; [[flows]]; kind='bulk'; count=4; waits=true", "kernel-fifo:limit=60ms")[0]
	part := result.PartOf("group", "bulk", false)
	within(t, m, r, part.WaitP99(), 54, 66)
	// A loss just before the end is not yet known to be one.
	within(t, m, r, part.Loss(), max(0.1, r.Summary[result.Loss]/3), r.Summary[result.Loss]+1)
}
