package e2e

import (
	"io/fs"
	"maps"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/testenv/internal/line"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

const modemRate = 4 * units.Mbit

func behindModem(t testing.TB, rate units.Rate) *lab {
	modem := testbed.Modem{Line: line.Line{Rate: rate}, Buffer: units.TimeDepth(300 * time.Millisecond)}
	l := newLab(t, testbed.Config{Outside: &testbed.Outside{Up: modem, Down: modem, RTT: 20 * time.Millisecond}})
	l.Start(time.Now())
	return l
}

func (l *lab) first() api.Attachment { return l.status().Attachments[0] }

// written returns when each file of the run folder was last written.
func (l *lab) written() map[string]time.Time {
	times := map[string]time.Time{}
	_ = filepath.Walk(l.runDir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() {
			times[path] = info.ModTime()
		}
		return nil
	})
	return times
}

func TestAFollowedRateOutlivesItsDaemon(t *testing.T) {
	for _, key := range []string{"rate", "ingress.rate"} {
		t.Run(key, func(t *testing.T) {
			t.Parallel()
			l := behindModem(t, modemRate)
			bulk := flows(scenario.Bulk, 4, 20*time.Millisecond)
			bulk.Reverse = key != "rate"
			l.run("aqmctl attach wan --set %s=auto", key)
			if a := l.first(); a.Line.State != api.Holding || a.Rate != int64(units.Gbit) {
				t.Errorf("with no traffic: %+v at %d", a.Line, a.Rate)
			}
			files, ld := l.written(), l.start(modemRate, bulk)
			eventually(t, patience, "the rate comes near the line's", func() bool {
				a := l.first()
				return a.Line.State == api.Following && a.Line.Source == "tcp" && a.Rate > int64(modemRate/2) && a.Rate < int64(modemRate*3/2)
			})
			if now := l.written(); len(files) == 0 || !maps.Equal(files, now) {
				t.Errorf("the run folder went from %v to %v", files, now)
			}
			ld.Close()
			eventually(t, patience, "it holds", func() bool { return l.first().Line.State == api.Holding })
			held := l.first().Rate

			l.signalDaemon(syscall.SIGKILL)
			eventually(t, patience, "the daemon ends", func() bool { return len(l.daemons()) == 0 })
			// Drops that were being charged may have kept the kernel a third lower.
			near := func(when string) {
				if rate := l.first().Rate; rate < held*6/10 || rate > held*101/100 {
					t.Errorf("%s the rate is %d, and was %d", when, rate, held)
				}
			}
			near("with no daemon")
			l.run("aqmctl set wan ecn=off")
			near("under the next daemon")

			l.run("aqmctl set wan %s=3mbit", key)
			if a := l.first(); a.Line.State != api.Fixed || a.Rate != 3e6 {
				t.Errorf("fixed again: %+v at %d", a.Line, a.Rate)
			}
			l.run("aqmctl detach wan")
			l.wantNoTrace()
		})
	}
}

func TestUDPIsFollowedOnlyByPings(t *testing.T) {
	t.Parallel()
	l := behindModem(t, modemRate)
	l.run("aqmctl attach wan --rate 2mbit --set max-rate=3mbit --set reflectors=off")
	udp := flows(scenario.CBR, 1, 0)
	udp.Rate = modemRate
	l.start(modemRate, udp).measure(time.Second)
	if a := l.first(); a.Line.State != api.Holding || a.Rate != 2e6 {
		t.Errorf("with reflectors=off: %+v at %d", a.Line, a.Rate)
	}
	l.run("aqmctl set wan reflectors=%s", testbed.Reflectors(false)[0])
	eventually(t, patience, "the rate climbs to its limit", func() bool {
		a := l.first()
		return a.Line.Source == "reflectors" && a.Rate == 3e6
	})
}

func TestARateAboveTheLinesIsWarnedOf(t *testing.T) {
	t.Parallel()
	l := behindModem(t, modemRate)
	l.run("aqmctl attach wan --rate 5mbit")
	l.start(modemRate, flows(scenario.Bulk, 2, 20*time.Millisecond))
	warned := func() bool { return strings.Contains(strings.Join(l.first().Warnings, "\n"), "set rate=3") }
	eventually(t, patience, "a warning names a rate just under the line's", warned)
	l.run("aqmctl set wan rate=3mbit")
	if warned() {
		t.Error("the warning outlasts the rate")
	}
}
