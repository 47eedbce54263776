package history

import (
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/shaper"
)

var evening = time.Date(2026, 3, 14, 19, 0, 0, 0, time.UTC)

// A source stands in for a shaper, and for its meter.
type source struct {
	gauge shaper.Gauge
	usage []queue.Usage
}

func (s *source) Gauge() (shaper.Gauge, bool)  { return s.gauge, true }
func (s *source) MeterUsage() queue.UsageMeter { return s }
func (s *source) Look() time.Duration          { return time.Second }

func (s *source) Take() (usage []queue.Usage) {
	usage, s.usage = s.usage, nil
	return usage
}

// A rig is a history of the egress of "wan", with no goroutines, under clocks that a test moves.
type rig struct {
	*History
	t      testing.TB
	now    moment
	source source
	tap    tap
}

// boot starts a machine whose clock says wall.
func boot(t testing.TB, id string, wall time.Time, folder string) *rig {
	r := &rig{t: t, now: moment{wall: wall, boot: id, up: time.Minute}}
	r.start(Options{Folder: machine.StateDir{Path: folder}})
	return r
}

// start puts a new daemon in the place of the last.
func (r *rig) start(o Options) {
	r.History = newHistory(o, slog.New(slog.DiscardHandler))
	r.clocks = func() moment { return r.now }
	r.source = source{gauge: shaper.Gauge{At: queue.Instant(r.now.up), Rate: 8 * units.Mbit}}
	r.tap = tap{name: "wan", source: &r.source}
	r.noteRecording(&r.tap, true)
	r.read(&r.tap, r.now)
	r.restore(o.Folder)
}

// A load is what a second brings. At 8 Mbit/s, a megabyte fills it.
type load struct {
	bytes             uint64
	wait, line        time.Duration
	untimed, followed bool
	host              int
}

func host(n int) queue.Host {
	return queue.Host{Address: netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}), MAC: queue.MAC{2, 0, 0, 0, byte(n >> 8), byte(n)}}
}

func (r *rig) run(seconds int, l load) {
	for range seconds {
		r.step(time.Second, l)
	}
}

func (r *rig) step(span time.Duration, l load) {
	g := &r.source.gauge
	r.now.wall, r.now.up, g.At = r.now.wall.Add(span), r.now.up+span, g.At.Add(span)
	g.Bytes, g.Load, g.Waits, g.WaitSeconds = g.Bytes+l.bytes, g.Load+units.Size(l.bytes), g.Waits+10, g.WaitSeconds+10*l.wait.Seconds()
	if g.LineDelay, g.LineTimed, g.Follows = l.line, !l.untimed, l.followed; l.bytes > 0 {
		r.source.usage = append(r.source.usage, queue.Usage{Host: host(l.host), Bytes: l.bytes})
	}
	r.read(&r.tap, r.now)
}

func (r *rig) ask(since time.Duration) api.History {
	r.t.Helper()
	answer, err := r.Query(r.t.Context(), api.HistoryRequest{Since: since, Hosts: true, HostPoints: 1})
	if err != nil {
		r.t.Fatal(err)
	}
	return answer
}

// wantBytes checks the link's sum and the hosts'.
func (r *rig) wantBytes(since time.Duration, want uint64) {
	r.t.Helper()
	answer := r.ask(since)
	var hosts uint64
	for _, h := range answer.Hosts {
		hosts += h.Bytes
	}
	if answer.Series[0].Bytes != want || hosts != want {
		r.t.Errorf("in %v the link has %d bytes and its hosts %d, want %d", since, answer.Series[0].Bytes, hosts, want)
	}
}

// fill records a month and more, of both directions of that many hosts.
func (r *rig) fill(hosts int) {
	for i := range 800 + 3000 + 700 {
		span := time.Second
		if i < 800 {
			span = time.Hour
		} else if i < 3800 {
			span = time.Minute
		}
		var usage []queue.Usage
		for n := range hosts {
			usage = append(usage, queue.Usage{Host: host(n), Bytes: uint64(1000*n + i + 1)})
		}
		r.source.usage = usage
		r.step(span, load{bytes: 1e6, wait: 3 * ms})
		r.links["wan"].hosts.record(1, r.now.wall.Add(-time.Second/2), usage)
	}
}
