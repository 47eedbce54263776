package e2e

import (
	"encoding/json"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

func (l *lab) history() (past api.History) {
	l.t.Helper()
	l.must(json.Unmarshal([]byte(l.run("aqmctl history wan --since 10m --hosts --json")), &past))
	return past
}

// An echoer is a host that opens one short flow after another, and its far end, which answers each.
type echoer struct {
	path   testbed.Path
	server *net.UDPConn
	// crossed counts the bytes that arrived, with their headers, by the router's direction.
	crossed map[queue.Direction]*atomic.Uint64
	header  int
}

func (l *lab) newEchoer(home int, ipv6 bool) *echoer {
	path, err := l.Path(testbed.PathSpec{Home: home, IPv6: ipv6})
	l.must(err)
	e := &echoer{path: path, header: 14 + 20 + 8, crossed: map[queue.Direction]*atomic.Uint64{queue.Egress: {}, queue.Ingress: {}}}
	if ipv6 {
		e.header += 20
	}
	e.server, err = path.Sink.ListenUDP()
	l.must(err)
	l.t.Cleanup(func() { e.server.Close() })
	go func() {
		for packet := make([]byte, 1500); ; {
			n, from, err := e.server.ReadFromUDP(packet)
			if err != nil {
				return
			}
			e.crossed[queue.Egress].Add(uint64(n + e.header))
			_, _ = e.server.WriteToUDP(packet[:2*n], from)
		}
	}()
	return e
}

// flows opens one after another, at most 200 in a second.
func (e *echoer) flows(count, size int) error {
	return e.path.Source.Host.Do(func() (err error) {
		for ; count > 0 && err == nil; count-- {
			time.Sleep(time.Second / 200)
			err = e.flow(size)
		}
		return err
	})
}

// flow sends two datagrams from a new port.
func (e *echoer) flow(size int) error {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: e.path.Source.Addr.AsSlice()})
	if err != nil {
		return err
	}
	defer conn.Close()
	packet := make([]byte, 1500)
	for range 2 {
		if _, err := conn.WriteTo(packet[:size], e.server.LocalAddr()); err != nil {
			return err
		}
		_ = conn.SetReadDeadline(time.Now().Add(time.Second))
		if n, err := conn.Read(packet); err == nil {
			e.crossed[queue.Ingress].Add(uint64(n + e.header))
		}
	}
	return nil
}

// The table of flows changes hands three times over, and no flow lasts from one look to the next.
func TestHistoryCountsEachDevicesShortFlows(t *testing.T) {
	for memory, keys := range map[string]string{"mapped": "fair=host", "copied": "fair=flow"} {
		t.Run(memory, func(t *testing.T) {
			t.Parallel()
			l := newLab(t, testbed.Config{Outside: &testbed.Outside{}})
			echoers := []*echoer{l.newEchoer(1, false), l.newEchoer(1, true), l.newEchoer(2, false)}
			l.run("env AQMCTL_MEMORY=%s %s attach wan --rate 100mbit --ingress-rate 100mbit --set %s", memory, binary(t), keys)
			var sending errgroup.Group
			for i, e := range echoers {
				sending.Go(func() error { return e.flows(1000, 100+50*i) })
			}
			l.must(sending.Wait())
			var past api.History
			eventually(t, patience, "the history has all that was sent, and its hosts add up to it", func() bool {
				past = l.history()
				sums := map[queue.Direction]uint64{}
				for _, h := range past.Hosts {
					sums[h.Direction] += h.Bytes
				}
				return slices.EqualFunc(past.Series, l.status().Attachments, func(s api.Series, a api.Attachment) bool {
					return s.Bytes == a.Counters.SentBytes && a.Counters.SentBytes == sums[s.Direction]
				})
			})
			for home, own := range map[int][]*echoer{1: echoers[:2], 2: echoers[2:]} {
				wantUsage(t, past, home, own)
			}
		})
	}
}

func wantUsage(t *testing.T, past api.History, home int, own []*echoer) {
	for _, dir := range queue.Directions() {
		var want, got uint64
		for _, e := range own {
			want += e.crossed[dir].Load()
		}
		for _, h := range past.Hosts {
			if h.Direction == dir && h.MAC == testbed.HomeMAC(home).String() && h.Host == testbed.HomeAddress(home, false).String() {
				got += h.Bytes
			}
		}
		t.Logf("host %d, %s: %d of %d bytes", home, dir, got, want)
		if got < want*99/100 || got > want*101/100 || want == 0 {
			t.Errorf("the hosts are %+v", past.Hosts)
		}
	}
}

func TestHistoryGradesWhatTrafficMet(t *testing.T) {
	for name, c := range map[string]struct {
		flags             string
		download, untimed bool
		want              []api.Grade
	}{
		"shaped":                   {"--rate 3500kbit", false, false, []api.Grade{"A+", "A"}},
		"an upload over the line":  {"--rate 4400kbit", false, false, []api.Grade{"C", "D"}},
		"a download over the line": {"--ingress-rate 40mbit", true, false, []api.Grade{"B", "C", "D"}},
		"no way to time the line":  {"--rate 3500kbit", false, true, []api.Grade{api.NotMeasured}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testkit.Slow(t)
			m := measures(t, testkit.Measures) // a first look that comes late takes the queue for the path
			l := behindModem(t, modemRate)
			l.run("aqmctl attach wan %s", c.flags)
			bulk := flows(scenario.Bulk, 2, 20*time.Millisecond)
			if bulk.Reverse = c.download; c.untimed {
				bulk = flows(scenario.CBR, 1, 20*time.Millisecond)
				bulk.Rate = modemRate
			}
			l.start(modemRate, bulk)
			var s api.Series
			defer func() {
				t.Logf("%s for %d us, in %d of %d busy seconds", s.Grade, s.LoadedDelayUS, s.GradedSeconds, s.BusySeconds)
			}()
			eventually(t, patience, "the grade is due", func() bool {
				time.Sleep(500 * time.Millisecond)
				s = l.history().Series[0]
				if !slices.Contains(c.want, "A") && (s.Grade == "A+" || s.Grade == "A") {
					m.Missf("%+v", s)
					return true
				}
				return s.BusySeconds >= 8 && slices.Contains(c.want, s.Grade)
			})
		})
	}
}
