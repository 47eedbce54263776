package e2e

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

const (
	hostsRate = 10 * units.Mbit
	hostsRTT  = 20 * time.Millisecond
)

// outerAddress is the router's own on "wan".
var outerAddress = netip.MustParseAddr("10.2.0.1")

// A household is one address's TCP flows to or from the receiver, which sees them
// all come from the router.
type household struct {
	delivered atomic.Int64
	senders   []*net.TCPConn
}

// outerPath returns the two ends of a new path, and has the receiver answer the
// router as it would the inner end. Each round trip makes a path of its own.
func (l *lab) outerPath(rtt time.Duration, download bool) (inside, outside testbed.Endpoint) {
	path, err := l.Path(testbed.PathSpec{RTT: rtt, Reverse: download})
	l.must(err)
	if inside, outside = path.Source, path.Sink; download {
		inside, outside = outside, inside
	}
	l.must(l.Receiver.Do(func() error {
		routes, err := netlink.RouteGet(inside.Addr.AsSlice())
		if err != nil {
			return err
		}
		return netlink.RouteReplace(&netlink.Route{LinkIndex: routes[0].LinkIndex, Dst: netlink.NewIPNet(outerAddress.AsSlice())})
	}))
	return inside, outside
}

// household opens its flows from the inside, as NAT demands, whichever way the data goes.
func (l *lab) household(inside, outside testbed.Endpoint, count int, download bool) *household {
	l.t.Helper()
	var listener *net.TCPListener
	l.must(outside.Host.Do(func() (err error) {
		listener, err = net.ListenTCP("tcp", &net.TCPAddr{IP: outside.Addr.AsSlice()})
		return err
	}))
	defer listener.Close()
	h := &household{}
	for range count {
		var from *net.TCPConn
		l.must(inside.Host.Do(func() (err error) {
			from, err = net.DialTCP("tcp", &net.TCPAddr{IP: inside.Addr.AsSlice()}, listener.Addr().(*net.TCPAddr))
			return err
		}))
		to, err := listener.AcceptTCP()
		l.must(err)
		l.t.Cleanup(func() { _ = errors.Join(from.SetLinger(0), to.SetLinger(0), from.Close(), to.Close()) })
		if seen := to.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap(); seen != outerAddress {
			l.t.Fatalf("the receiver sees %s, not the router", seen)
		}
		if download {
			from, to = to, from
		}
		l.onSocket(from, func(fd int) error { return unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, "cubic") })
		h.senders = append(h.senders, from)
		go func() {
			for block := make([]byte, 64<<10); ; time.Sleep(20 * time.Millisecond) { // few, large reads
				n, err := to.Read(block)
				if err != nil {
					return
				}
				h.delivered.Add(int64(n))
			}
		}()
	}
	return h
}

func (h *household) start() {
	block := make([]byte, 256<<10)
	for _, conn := range h.senders {
		go func() {
			for err := error(nil); err == nil; {
				_, err = conn.Write(block)
			}
		}()
	}
}

func (l *lab) onSocket(conn *net.TCPConn, f func(fd int) error) {
	l.t.Helper()
	raw, err := conn.SyscallConn()
	l.must(err)
	l.must(raw.Control(func(fd uintptr) { err = f(int(fd)) }))
	l.must(err)
}

// shares returns what each household gets over d, in percent of the most TCP
// payload that the link can carry.
func shares(d time.Duration, households ...*household) (percents []float64) {
	start := time.Now()
	for _, h := range households {
		h.delivered.Store(0)
	}
	time.Sleep(d)
	took := time.Since(start)
	for _, h := range households {
		percents = append(percents, 100*float64(h.delivered.Load())*1514/1448/float64(hostsRate.Size(took)))
	}
	return percents
}

func (l *lab) masquerade() {
	testkit.NeedProgram(l.t, "nft")
	l.run("nft add table ip nat ; add chain ip nat out { type nat hook postrouting priority 100 ; } ; add rule ip nat out oifname wan masquerade")
}

// oneAgainstSixteen returns the percentage of what two hosts behind NAT get that
// goes to the one with a single flow.
func (l *lab) oneAgainstSixteen(download bool, d time.Duration) float64 {
	var homes []*household
	for i, count := range []int{1, 16} {
		inside, outside := l.outerPath(hostsRTT+time.Duration(i)*time.Millisecond, download)
		homes = append(homes, l.household(inside, outside, count, download))
	}
	for _, h := range homes {
		h.start()
	}
	time.Sleep(d / 2)
	got := shares(d, homes...)
	testkit.Within(l.m, "goodput", got[0]+got[1], 80, 110)
	return 100 * got[0] / (got[0] + got[1])
}

var bothWays = map[string]bool{"egress": false, "ingress": true}

func hostsShareEqually(t *testing.T, direction string, d time.Duration) {
	l := measuredLab(t, testbed.Config{})
	l.masquerade()
	l.run("aqmctl attach wan --set %s.rate=%v --fair host", direction, hostsRate)
	if warnings := l.status().Attachments[0].Warnings; len(warnings) > 0 {
		t.Fatalf("status warns: %q", warnings)
	}
	testkit.Within(l.m, "the share of the host with one flow", l.oneAgainstSixteen(bothWays[direction], d), 40, 60)
}

func TestHostsBehindNATShareEqually(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
	for direction := range bothWays {
		t.Run(direction, func(t *testing.T) {
			t.Parallel()
			hostsShareEqually(t, direction, 5*time.Second)
		})
	}
}

// On Debian's kernels, conntrack is a module.
func TestHostsBehindNATShareEquallyInVM(t *testing.T) {
	testkit.NeedVM(t, "needs conntrack as a module")
	for direction := range bothWays {
		t.Run(direction, func(t *testing.T) { hostsShareEqually(t, direction, 2*time.Second) })
	}
}

// It also shows that the equal shares above are conntrack's doing.
func TestHostsBehindNATAreSeenWithoutBTFUnlessNATIsOff(t *testing.T) {
	t.Parallel()
	for nat, share := range map[string][2]float64{"on": {40, 60}, "off": {0, 25}} {
		t.Run(nat, func(t *testing.T) {
			t.Parallel()
			l := measuredLab(t, testbed.Config{})
			l.masquerade()
			l.attach(noBTF, fmt.Sprintf("wan --rate %v --fair host nat=%s", hostsRate, nat))
			testkit.Within(l.m, "the share of the host with one flow", l.oneAgainstSixteen(false, 3*time.Second), share[0], share[1])
			if text := l.run("aqmctl status"); strings.Contains(text, "see through NAT") {
				t.Error(text)
			}
		})
	}
}

func TestSenderOnTheShapedHost(t *testing.T) {
	t.Parallel()
	l := measuredLab(t, testbed.Config{Offload: true})
	l.run("aqmctl attach wan --rate %v", hostsRate)
	_, outside := l.outerPath(hostsRTT, false)
	home := l.household(testbed.Endpoint{Host: l.Router, Addr: outerAddress}, outside, 4, false)
	home.start()
	time.Sleep(2 * time.Second)
	testkit.Within(l.m, "goodput", shares(4*time.Second, home)[0], 90, 105)

	var trips []time.Duration
	for range 10 {
		time.Sleep(100 * time.Millisecond)
		for _, conn := range home.senders {
			l.onSocket(conn, func(fd int) error {
				info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
				trips = append(trips, time.Duration(info.Rtt)*time.Microsecond)
				return err
			})
		}
	}
	slices.Sort(trips)
	testkit.Within(l.m, "the flows' delay", trips[len(trips)/2]-hostsRTT, 0, 25*time.Millisecond)
}

func TestPingBesideAFlood(t *testing.T) {
	t.Parallel()
	l := measuredLab(t, testbed.Config{})
	l.run("aqmctl attach wan --rate %v", hostsRate)
	flood, ping := flows(scenario.Flood, 1, 0), flows(scenario.Ping, 1, 0)
	flood.Rate, ping.Every = 2*hostsRate, 50*time.Millisecond
	load := l.start(hostsRate, flood, ping)
	time.Sleep(time.Second)
	r := load.measure(3 * time.Second)
	if c := l.status().Attachments[0].Counters; c.DroppedAQM+c.DroppedOverflow < c.Offered/4 {
		l.m.Missf("the flood did not overload the link: %+v", c)
	}
	if r.sent < 30 || r.lost > 0 {
		l.m.Missf("%d of %d pings were lost", r.lost, r.sent)
	}
	testkit.Within(l.m, "ping's median round trip", r.tallies[1].Delay.Quantile(0.5), time.Microsecond, 3*time.Millisecond)
}
