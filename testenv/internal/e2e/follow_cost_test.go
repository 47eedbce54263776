package e2e

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/testenv/scenario"
)

// BenchmarkDaemonOnALine reports the share of a core that the daemon takes while 8
// flows load a line of 100 Mbit/s. An iteration is a second.
func BenchmarkDaemonOnALine(b *testing.B) {
	const rate = 100 * units.Mbit
	for _, setting := range []string{"rate=95mbit", "rate=auto", "ingress.rate=auto"} {
		b.Run(setting, func(b *testing.B) {
			l := behindModem(b, rate)
			l.run("aqmctl attach wan --set %s", setting)
			bulk := flows(scenario.Bulk, 8, 20*time.Millisecond)
			bulk.Reverse = setting == "ingress.rate=auto"
			l.start(rate, bulk)
			time.Sleep(7 * time.Second) // for the daemon to give back what loading took
			daemon := l.daemons()[0]
			before := cpuTime(b, daemon)
			for b.Loop() {
				time.Sleep(time.Second)
			}
			b.ReportMetric(100*float64(cpuTime(b, daemon)-before)/float64(b.Elapsed()), "%core")
			b.ReportMetric(float64(l.first().Rate)/1e6, "Mbit/s")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// cpuTime reads the clock that clock_getcpuclockid(3) names.
func cpuTime(t testing.TB, pid int) time.Duration {
	const schedClock = 2
	var spent unix.Timespec
	if err := unix.ClockGettime(^int32(pid)<<3|schedClock, &spent); err != nil {
		t.Fatal(err)
	}
	return time.Duration(spent.Nano())
}
