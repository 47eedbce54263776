package runner

import (
	"testing"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/result"
)

const twoL4S = "[link]; rate='40mbit'; rtt='20ms'; [[flows]]; kind='bulk'; name='l4s'; count=2; cc='l4s'; waits=true"

func TestL4SFlowsFillTheLinkWithNextToNoQueue(t *testing.T) {
	testkit.NeedVM(t, "needs DCTCP")
	testkit.NeedLinux(t, 6, 2, "reading the true backlog") // with a modelled one, the p99 can be a frame longer
	testkit.Slow(t)
	m := testkit.Measures(t)
	r, l4s := newDesk(t).run("duration='5s'; warmup='2s'; "+twoL4S, "auto")[0], result.PartOf("group", "l4s", false)
	within(t, m, r, l4s.Goodput(), 92, 101)
	within(t, m, r, l4s.WaitP99(), 0.1, 2.5)
	within(t, m, r, l4s.Loss(), 0, 0)
}

func TestL4SAndCUBICKeepToTheirShares(t *testing.T) {
	testkit.NeedVM(t, "needs DCTCP")
	testkit.Slow(t)
	m := testkit.Measures(t)
	r := newDesk(t).run("duration='5s'; warmup='2s'; btf=false; "+twoL4S+"; [[flows]]; kind='bulk'; name='cubic'; count=2; waits=true", "auto")[0]
	for _, name := range []string{"l4s", "cubic"} {
		within(t, m, r, result.PartOf("group", name, false).Goodput(), 40, 60)
	}
	within(t, m, r, result.Jain, 0.96, 1)
	within(t, m, r, result.PartOf("group", "l4s", false).WaitP99(), 0.1, 6)
}
