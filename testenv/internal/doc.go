// Package internal holds the parts of the lab that no command calls. A run takes this
// way through them and their neighbours in testenv:
//
//	scenario, variant   what the user asked for
//	runner              plans the runs, and makes each on
//	testbed, qdisc      three hosts and a bottleneck, loaded by
//	traffic             real TCP, UDP and ICMP
//	result              stores a run, and pools several for
//	report, compare     people
//
// demo, paper and scorecard are fixed sets of runs, overhead measures cost, replay steps
// a controller through a recording, vm runs any of them on another kernel, and
// e2e holds the tests that put traffic through the real binary.
package internal
