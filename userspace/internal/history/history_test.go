package history

import (
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
)

const day = 24 * time.Hour

func TestASpanComesAtTheFinestStepThatCoversIt(t *testing.T) {
	r := boot(t, "a", evening, "")
	r.run(30, load{bytes: 500e3, wait: 4 * ms, line: 2 * ms})
	r.run(30, load{untimed: true})
	for since, step := range map[time.Duration]time.Duration{
		10 * time.Minute: time.Second, 11 * time.Minute: time.Minute, 2 * day: time.Minute, 3 * day: time.Hour, 31 * day: time.Hour,
	} {
		s := r.ask(since).Series[0]
		points, used := 1, int64(2e6)
		if step == time.Second {
			points, used = 60, 4e6
		}
		if p := s.Points[0]; s.Step != step || len(s.Points) != points ||
			!p.Time.Equal(evening) || p.Used != used || p.Rate != 8e6 || p.DelayUS != 4000 || *p.LineDelayUS != 2000 {
			t.Errorf("%v: %d points of %v, the first %+v", since, len(s.Points), s.Step, p)
		}
		r.wantBytes(since, 15e6)
	}
	if points := r.ask(3 * time.Second).Series[0].Points; len(points) != 3 || points[0].LineDelayUS != nil {
		t.Errorf("the last three seconds are %+v", points)
	}
	for _, since := range []time.Duration{-time.Hour, ms, 32 * day} {
		if _, err := r.Query(t.Context(), api.HistoryRequest{Since: since}); err == nil {
			t.Errorf("%v was taken", since)
		}
	}
}

func TestTheGrade(t *testing.T) {
	type spell struct {
		seconds int
		load
	}
	good := load{bytes: 1e6, wait: 3 * ms, line: ms}
	for name, c := range map[string]struct {
		spells []spell
		want   api.Grade
	}{
		"a short queue":                    {[]spell{{20, good}}, "A+"},
		"ours and the line's add up":       {[]spell{{20, load{bytes: 1e6, wait: 20 * ms, line: 20 * ms}}}, "B"},
		"ours alone is long":               {[]spell{{20, load{bytes: 1e6, wait: 5 * time.Second}}}, "F"},
		"the line is slower than the rate": {[]spell{{20, load{bytes: 1e5, line: 210 * ms}}}, "D"},
		"the start of a load":              {[]spell{{2, load{bytes: 1e6, line: 210 * ms}}, {30, good}}, "A+"},
		"a bad fifth":                      {[]spell{{20, load{bytes: 1e6, line: 150 * ms}}, {80, good}}, "C"},
		"a full modem after a good hour":   {[]spell{{3000, good}, {6, load{bytes: 1e5, line: 210 * ms}}}, "D"},
		"light use does not thin bad":      {[]spell{{10, load{bytes: 1e6, line: 70 * ms}}, {500, load{bytes: 5e5}}}, "C"},
		"a followed rate keeps ahead":      {[]spell{{5, load{bytes: 5e5, line: 40 * ms, followed: true}}, {95, load{bytes: 9e5, line: 6 * ms, followed: true}}}, "A"},
		"never full":                       {[]spell{{100, load{bytes: 5e5}}}, api.NotMeasured},
		"nothing is known of the line":     {[]spell{{100, load{bytes: 1e6, wait: ms, untimed: true}}}, api.NotMeasured},
		"too short a load":                 {[]spell{{4, good}}, api.NotMeasured},
	} {
		r := boot(t, "a", evening, "")
		for _, s := range c.spells {
			r.run(s.seconds, s.load)
		}
		for _, since := range []time.Duration{10 * time.Minute, day, 30 * day} {
			s := r.ask(since).Series[0]
			if s.Grade != c.want || c.want != api.NotMeasured && gradeOf(time.Duration(s.LoadedDelayUS)*time.Microsecond) != c.want {
				t.Errorf("%s, over %v: %s for %d us, want %s", name, since, s.Grade, s.LoadedDelayUS, c.want)
			}
		}
	}
}

func TestOldRecordsGiveWay(t *testing.T) {
	r := boot(t, "a", evening, "")
	r.run(1, load{bytes: 7, host: 1})
	for range monthOfHours - 1 {
		r.step(time.Hour, load{bytes: 1})
	}
	r.wantBytes(31*day, 7+uint64(monthOfHours)-1)
	for range 3 {
		r.step(time.Hour, load{bytes: 1})
	}
	r.wantBytes(31*day, uint64(monthOfHours))
}

func TestALinkWith100DevicesTakesUnder2MB(t *testing.T) {
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := heap()
	r := boot(t, "a", evening, "")
	r.fill(100)
	memory := heap() - before
	encoded, err := r.links["wan"].encode()
	t.Logf("%d bytes of memory, and %d on the disk before compression", memory, len(encoded))
	if err != nil || memory > 2e6 || len(encoded) > 2e6 {
		t.Errorf("it is too large, or %v", err)
	}
}

func TestACrowdOfDevicesKeepsTheSumAndTheHeavy(t *testing.T) {
	rapid.Check(t, func(check *rapid.T) {
		r := boot(t, "a", evening, "")
		var sum uint64
		for n := range rapid.IntRange(mostDevices, 2*mostDevices).Draw(check, "hosts") {
			bytes := rapid.Uint64Range(1, 1000).Draw(check, "bytes")
			r.source.usage, sum = append(r.source.usage, queue.Usage{Host: host(n), Bytes: bytes}), sum+bytes
		}
		r.run(1, load{bytes: 5000, host: 9999})
		hosts := r.ask(time.Minute).Hosts
		for _, h := range hosts {
			sum -= h.Bytes
		}
		if -sum != 5000 || len(hosts) != mostDevices+1 || !slices.ContainsFunc(hosts, func(h api.HostUsage) bool {
			return h.MAC == host(9999).MAC.String() && h.Bytes == 5000
		}) {
			check.Fatalf("%d hosts, with %d bytes for the newcomer's 5000", len(hosts), -sum)
		}
	})
}

func TestASteadyNewcomerEntersAFullLedger(t *testing.T) {
	r := boot(t, "a", evening, "")
	for n := range mostDevices {
		r.source.usage = append(r.source.usage, queue.Usage{Host: host(n), Bytes: 10_000})
	}
	r.run(60, load{bytes: 5000, host: 9999})
	if !slices.ContainsFunc(r.ask(time.Hour).Hosts, func(h api.HostUsage) bool { return h.MAC == host(9999).MAC.String() && h.Bytes > 50*5000 }) {
		t.Error("the busiest device is not listed with its bytes")
	}
}

func TestADeviceKeepsItsBytesAndGetsItsNewName(t *testing.T) {
	r := boot(t, "a", evening, "")
	tv := host(1)
	tv.Name = "tv"
	moved := queue.Host{MAC: tv.MAC, Address: host(2).Address}
	r.source.usage = []queue.Usage{{Host: tv, Bytes: 10}, {Host: moved, Bytes: 20}, {Bytes: 5}}
	r.run(1, load{})
	for want, there := range map[string]queue.Host{"tv": host(2), "telly": {MAC: tv.MAC, Name: "telly"}} {
		r.hostAt = func(netip.Addr) queue.Host { return there }
		hosts := r.ask(time.Minute).Hosts
		if h := hosts[0]; len(hosts) != 2 || h.Name != want || h.Host != "10.0.0.2" || h.Bytes != 30 ||
			!slices.Equal(h.Points, []api.HostPoint{{Time: evening, Bytes: 30}}) || hosts[1].Host != api.OtherHosts || hosts[1].Points != nil {
			t.Errorf("want %s: %+v", want, hosts)
		}
	}
}

func TestTheRoutersTalkWithItsNeighboursIsNoDevice(t *testing.T) {
	r := boot(t, "a", evening, "")
	for _, address := range []string{"::", "0.0.0.0", "fe80::1"} {
		r.source.usage = append(r.source.usage, queue.Usage{Host: queue.Host{Address: netip.MustParseAddr(address)}, Bytes: 10})
	}
	r.run(1, load{})
	if hosts := r.ask(time.Minute).Hosts; len(hosts) != 1 || hosts[0].Host != api.OtherHosts || hosts[0].Bytes != 30 {
		t.Errorf("%+v", hosts)
	}
}

func TestInterfacesThatHaveGoneGiveWay(t *testing.T) {
	r := boot(t, "a", evening, "")
	taps := make([]tap, mostLinks)
	for i := range taps {
		taps[i] = tap{name: fmt.Sprint("ppp", i), source: &r.source}
		r.noteRecording(&taps[i], true)
		r.read(&taps[i], r.now)
	}
	last := &taps[len(taps)-1]
	if answer := r.ask(time.Hour); r.Has(last.name) || len(answer.Warnings) != 1 {
		t.Errorf("one too many: %+v", answer)
	}
	r.noteRecording(&taps[3], false)
	if r.read(last, r.now); !r.Has(last.name) || r.Has(taps[3].name) || !r.Has("wan") {
		t.Errorf("the links are %v", r.links)
	}
}

func BenchmarkQuery(b *testing.B) {
	r := boot(b, "a", evening, "")
	r.fill(250)
	for name, req := range map[string]api.HistoryRequest{
		"seconds": {Since: 3 * time.Second},
		"grade":   {Since: day, NoPoints: true},
		"month":   {Since: 31 * day, Hosts: true, HostPoints: 8},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				_, _ = r.Query(b.Context(), req)
			}
		})
	}
}
