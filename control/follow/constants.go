package follow

// Delays.
const (
	// smallQueue is the least delay that counts as a queue: far clocks tick in
	// milliseconds, and a difference of two readings is off by up to two ticks.
	smallQueue = 0.0025
	// dearQueue is as much as a climb may add to a game's delay unnoticed.
	dearQueue = 0.01
	// largeQueue is more than the schedulers of cable, Wi-Fi and LTE add to a packet on an idle line.
	largeQueue = 0.02
	// longestPath is a round trip to the provider that only a satellite in high orbit exceeds.
	longestPath = 2 * interval
	// jitters is how many mean zigzags span nearly the whole range of a delay that is evenly spread.
	jitters = 3
	// clockSkew is how fast a baseline may rise: two crystals, each off by 100 parts in a million.
	clockSkew = 200e-6
	// frame is a full Ethernet frame, which any packet may have to wait behind.
	frame = 1514
)

// Times.
const (
	// interval is how long a delay must last to be a queue and no burst. As in CoDel
	// (RFC 8289) it is a long round trip. Rates are measured over as long.
	interval = 0.1
	// blip is the time between two pings, and a delay that lasts no longer is not acted on.
	blip = interval / 2
	// drainTime is the time in which a cut aims to empty the queue. Under two round
	// trips, the news would come too late to end it.
	drainTime = 0.2
	// drainSpell is for how long the delay is raised before a drain, and the least that one lasts: several pings.
	drainSpell = 0.3
	// memory is how long a sample, a full link or a cut with no answer still counts.
	// A smallest cut drains 25 ms in that time, which no jitter hides.
	memory = 0.5
	// silence is the time with no sample after which there is no signal. Few modems buffer more.
	silence = 2.0
	// forgetAfter is when a baseline is too old to trust, as skew may have moved it by 12 ms.
	forgetAfter = 60
)

// Rates.
const (
	// cruise is the share of the capacity from which a climb starts, and so about what following costs.
	cruise = 0.97
	// ease is the cut for a delay that may be no queue: twice what a gentle climb overshoots by.
	ease = 0.95
	// deepestCut leaves the senders enough to go on timing the line by, and a call its sound.
	deepestCut = 0.7
	// mostRenewals is how often a drain with no effect cuts again. Two leave 3 % of the load, which is harm enough.
	mostRenewals = 2
	// headroom is how far under the capacity a climb starts after a dear queue, so that
	// a line on which that is dear has it passed less often.
	headroom = 1 - fullShare
	// lopsided is how many times lighter a load is that seldom makes a round trip's queue.
	lopsided = 4
	// fullShare of the rate is a full link. A few TCP flows under an AQM fill no more.
	fullShare = 0.9
	// burstyShare is all that they fill if their acknowledgements come in bunches, as behind uploads.
	burstyShare = 0.8

	// The rate climbs by slowPace of itself a second, which reaches a capacity that has not
	// changed in under a second and passes it by little. Once the line has carried more than
	// that capacity, the rate gains the difference again in each interval, about the age of the
	// news. The fastestPace is about what TCP can keep up with.
	slowPace    = 0.045
	fastestPace = 1.5
	// Climbs that find nothing new divide slowPace by up to mostWasted, which passes a line about every 20 s.
	mostWasted = 10
)

// Sizes.
const (
	// trafficFilter is the number of samples of which the least is taken: a delayed
	// acknowledgement seldom comes so often in a row. Pings are too few to filter.
	trafficFilter = 4
	// burst is what a sender may send at once, which is no queue however long it takes.
	burst = 5 * frame
	// enoughBytes measure a rate to within a tenth or so.
	enoughBytes = 12 * frame
	// mostHosts bounds the work of a step, and mostSeries the memory.
	mostHosts, mostSeries = 64, 1024
	// steps is how many are kept, which covers the silence.
	steps = 128
)
