// Package controltest holds a control law to the rules that all laws share. It
// needs neither root nor a kernel:
//
//	func TestRules(t *testing.T) { controltest.Run(t, myAlgorithm) }
//
// Each rule is a subtest:
//
//	defaults       resolve on links from 14 kbit/s to 800 Gbit/s, and read back
//	any-sample     whatever the samples and parameters, probabilities are from 0 to 1 and the state is finite
//	no-allocation  Step, State and Reset allocate nothing
//	idle           an overload raises the probability, and an idle minute takes it back
//	late-step      a step that comes late is not taken for an idle spell
//	under-target   a queue under the target, in the target's unit and at the lane's share, gets no drops
//	over-target    one far over it gets some
//	tune-reset     State moves with the queue, Tune keeps it and Reset forgets it
//	fluid          a model of 8 TCP flows at 20 Mbit/s gets 85 % of the link
package controltest

import (
	"slices"
	"testing"

	"aqmctl/control"
)

type rule struct {
	name string
	test func(*testing.T, *control.Algorithm)
	// asks and why are told to whoever breaks the rule. The test gives the bound.
	asks, why string
}

var rules = []rule{
	{
		"defaults", defaultsHold, "the defaults resolve on every link, with a target of a frame or more, and read back",
		"a user gives only a rate, and a daemon that restarts reads its settings from their text",
	},
	{
		"any-sample", anySampleGivesAProbability, "every decision is from 0 to 1, and every value of the state is finite",
		"a law that decides on NaN is stopped, and the link is left to the fallback",
	},
	{
		"no-allocation", nothingAllocates, "Step, State and Reset allocate nothing",
		"they run at every tick for every busy lane, and a garbage collection delays all links",
	},
	{
		"idle", idleSpellUnwinds, "an overload raises the probability, an idle spell takes it back, and a new overload raises it again",
		"no steps come while a link sleeps, so the next flow would meet the old drops, or an overload would meet none; Arrival.Idle tells of the spell",
	},
	{
		"late-step", lateStepIsNoIdleSpell, "a step that comes late, on a queue that is still long, keeps the probability",
		"a busy machine delays ticks, so a long Sample.Elapsed is no sign of an idle link; Arrival.Idle is",
	},
	{
		"under-target", underTargetIsLeftAlone, "a queue under the target, in the target's unit and at the lane's share, gets no drops",
		"drops there cost goodput and save no delay, and a lane cannot hold less than one frame",
	},
	{
		"over-target", overTargetIsDropped, "a queue far over the target, in the target's unit and at the lane's share, gets drops",
		"otherwise the target bounds nothing; a time is Sample.Bytes at Sample.Share, and a count is Sample.Packets",
	},
	{
		"tune-reset", tuneKeepsAndResetForgets, "State moves with the queue, Tune keeps it and Reset forgets it",
		"`set` must not disturb a loaded link, and a lane passes from one flow to the next",
	},
	{
		"fluid", fluidTCPIsNotStarved, "a model of TCP keeps the link busy",
		"any law can have a short queue by leaving the link idle",
	},
}

// Run tests an algorithm, registered or not, against every rule but those named
// in except. A law that has no target, say, is excused from "over-target".
func Run(t *testing.T, a *control.Algorithm, except ...string) {
	t.Helper()
	for _, name := range except {
		if !slices.ContainsFunc(rules, func(r rule) bool { return r.name == name }) {
			t.Fatalf("there is no rule %q", name)
		}
	}
	for _, r := range rules {
		if !slices.Contains(except, r.name) {
			t.Run(r.name, func(t *testing.T) { r.run(t, a) })
		}
	}
}

func (r rule) run(t *testing.T, a *control.Algorithm) {
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("%s breaks the rule %q: %s.\nThe reason: %s.\nIf the law is meant to be so, excuse it: controltest.Run(t, algorithm, %[2]q)", a.Name, r.name, r.asks, r.why)
		}
	})
	r.test(t, a)
}
