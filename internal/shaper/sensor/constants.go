package sensor

import (
	"time"

	"aqmctl/control/units"
)

// Watching.
const (
	// step is the law's, and idleStep that of a device with little on it, which must only notice a load.
	step, idleStep = 25 * time.Millisecond, recount
	// recount is a span in which the packets of any busy flow can be counted.
	recount = 100 * time.Millisecond
	// budget is the number of packets a second that are looked at, each way: a few for each step and flow.
	budget = 1000
	// cloneBudget is the number a second that the kernel may copy for a tap that sees what is sent.
	cloneBudget = 10000
	// longestAnswer is how long an answer may wait in the line. Few modems buffer more.
	longestAnswer = 2 * time.Second
	// retryAfter spaces out what has failed or found nothing.
	retryAfter = 5 * time.Second
	// leastChange is the part of the rate for which the kernel is worth troubling.
	leastChange = 0.01
	// fewFrames make no load and no queue.
	fewFrames = 12 * units.Size(1000)
	// busyRate is more than a game or a voice call takes, and less than any line carries.
	busyRate = 200 * units.Kbit
)

// Far ends and their flows.
const (
	// mostEnds and mostFlows bound the memory. A flow has about two timed segments in flight.
	mostEnds, mostFlows = 256, 1024
	// endMemory outlasts the pauses of a TV or a browser.
	endMemory = time.Minute
	// fullSize parts the segments that take long to send on a slow line from those that do not.
	fullSize = 600
)

// Pings.
const (
	// busyPings makes 20 a second, and idlePings is the trickle that keeps a baseline.
	busyPings, idlePings = 50 * time.Millisecond, time.Second
	// pingSpread is the most that is added at random to the gap between pings. Even gaps would beat
	// against a modem's slots, and show a delay that rises as slowly as a queue's.
	pingSpread = 8 * time.Millisecond
	// firstHops reach the provider, even from behind a modem and a router of the home's.
	firstHops = 3
	// pingedEnds is how many far ends are pinged: two must agree, as one may have a queue of its own.
	pingedEnds = 2
	// fewPings is how many a target may leave unanswered beyond those that it has lately
	// answered. So one that ignores or rations them gets about one a second.
	fewPings = 3
	// stampEvery is how often a host that has given no timestamp is asked for one again.
	stampEvery = 64
)

// busyLoad is the load from which a link may make its line queue.
func busyLoad(rate units.Rate) units.Rate { return min(busyRate, rate/2) }
