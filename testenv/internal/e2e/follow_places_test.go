package e2e

import (
	wire "encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
)

// A site is a box on a line of 2 Mbit/s, wired by hand so that its devices and routes can be unusual.
//
//	pc ---- lan  box  wan ---- modem ==== provider ---- server
//	                      \-- neighbour
type site struct {
	*lab
	pc, modem, provider, server, neighbour *testbed.Host
	state                                  string
}

const siteRate = 2e6

// newSite leaves the box's two ports up, with no address. The modem's side of wan is 10.0.0.1/24, on VLAN 7 if tagged.
func newSite(t *testing.T, tagged bool) *site {
	t.Parallel()
	testkit.NeedRoot(t)
	if !tagged {
		testkit.OneKernelIsEnough(t)
	}
	binary(t)
	runDir, err := os.MkdirTemp("", "aqmctl-run-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(runDir) })
	s := &site{lab: &lab{Testbed: &testbed.Testbed{}, t: t, runDir: runDir}, state: filepath.Join(t.TempDir(), "state")}
	for _, h := range []**testbed.Host{&s.pc, &s.Router, &s.modem, &s.provider, &s.server, &s.neighbour} {
		if *h, err = testbed.NewHost(); err != nil {
			t.Fatal(err)
		}
		t.Cleanup((*h).Close)
		if err := (*h).Do(func() error { return os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0) }); err != nil {
			t.Fatal(err)
		}
	}
	t.Cleanup(func() { testkit.KillForGood(s.processes()) })
	inside := "link add name home up type bridge"
	if tagged {
		inside = "link add name switch up type bridge; link add link switch name home up type vlan id 7"
	}
	s.ip(s.modem, inside, veth("line", s.provider, "line"), veth("port2", s.neighbour, "eth0"), "link set port2 master "+map[bool]string{true: "switch", false: "home"}[tagged],
		"address add 10.0.0.1/24 dev home; address add 100.64.0.2/24 dev line")
	s.plug(tagged)
	s.ip(s.provider, "link set line gso_max_segs 1 up; address add 100.64.0.1/24 dev line; route add default via 100.64.0.2",
		veth("far", s.server, "eth0"), "address add 10.9.0.1/24 dev far")
	s.ip(s.modem, "route add default via 100.64.0.1")
	s.ip(s.server, "link set eth0 gso_max_segs 1 up; address add 10.9.0.2/24 dev eth0; route add default via 10.9.0.1 congctl reno")
	s.ip(s.neighbour, "link set eth0 gso_max_segs 1 up; address add 10.0.0.3/24 dev eth0")
	s.ip(s.Router, veth("lan", s.pc, "eth0"))
	for _, h := range []*testbed.Host{s.modem, s.provider} {
		s.try(h, "tc qdisc add dev line root tbf rate %.0fbit burst 3000 latency 300ms", siteRate).ok(t)
	}
	return s
}

func veth(name string, peer *testbed.Host, peerName string) string {
	return fmt.Sprintf("link add %s up gso_max_segs 1 type veth peer name %s netns %s", name, peerName, peer.Path())
}

// plug makes the box's wan.
func (s *site) plug(tagged bool) {
	s.ip(s.modem, veth("port1", s.Router, "wan"), "link set port1 master "+map[bool]string{true: "switch", false: "home"}[tagged])
	s.ip(s.Router, "link set wan gso_max_segs 1 up")
}

// ip runs commands of ip, which semicolons part.
func (s *site) ip(h *testbed.Host, commands ...string) {
	s.t.Helper()
	cmd := exec.Command("ip", "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.ReplaceAll(strings.Join(commands, "\n"), ";", "\n") + "\n")
	finish(s.t, cmd, func() error { return atUsualPriority(h, cmd.Start) }).ok(s.t)
}

func (s *site) address(device string) {
	s.ip(s.Router, "address add 10.0.0.2/24 dev "+device, "route add default via 10.0.0.1 congctl reno")
}

// follow attaches, with the site's state folder.
func (s *site) follow(line string) {
	s.t.Helper()
	cmd := s.command("aqmctl", strings.Fields("attach "+line)...)
	cmd.Env = append(cmd.Env, "AQMCTL_STATE_DIR="+s.state)
	finish(s.t, cmd, func() error { return atUsualPriority(s.Router, cmd.Start) }).ok(s.t)
}

// tcp opens a connection from near, and fills it one way until stop is called.
func (s *site) tcp(near, far *testbed.Host, address string, download bool) (stop func()) {
	var listener net.Listener
	var from, to net.Conn
	if !strings.Contains(address, ":") {
		address += ":0"
	}
	err := far.Do(func() (err error) { listener, err = net.Listen("tcp4", address); return err })
	if err == nil {
		defer listener.Close()
		err = near.Do(func() (err error) { from, err = net.Dial("tcp4", listener.Addr().String()); return err })
	}
	if err == nil {
		to, err = listener.Accept()
	}
	if err != nil {
		s.t.Fatal(err)
	}
	if download {
		from, to = to, from
	}
	go func() { _, _ = io.Copy(io.Discard, to) }()
	go func() {
		for chunk, err := make([]byte, 1<<14), error(nil); err == nil; {
			_, err = from.Write(chunk)
		}
	}()
	stop = func() {
		for _, c := range []net.Conn{from, to} {
			_ = c.(*net.TCPConn).SetLinger(0)
			c.Close()
		}
	}
	s.t.Cleanup(stop)
	return stop
}

// sysctl sets one of IPv4's.
func (s *site) sysctl(h *testbed.Host, name, value string) {
	if err := h.Do(func() error { return os.WriteFile("/proc/sys/net/ipv4/"+name, []byte(value), 0) }); err != nil {
		s.t.Fatal(err)
	}
}

// wantFollowing waits until the rate has come down from 1 Gbit/s to about the line's.
func (s *site) wantFollowing(source string) {
	s.t.Helper()
	var a api.Attachment
	defer func() { s.t.Logf("%+v at %d; %q", a.Line, a.Rate, a.Warnings) }()
	eventually(s.t, patience, "the rate comes near the line's, measured on "+source, func() bool {
		time.Sleep(200 * time.Millisecond)
		a = s.first()
		return a.Line.State == api.Following && a.Line.Source == source && a.Rate > siteRate/2 && a.Rate < siteRate*3/2
	})
}

func TestAPortThatFacesTheHostsIsFollowed(t *testing.T) {
	for _, source := range []string{"tcp", "probes"} {
		t.Run(source, func(t *testing.T) {
			s := newSite(t, false)
			s.ip(s.Router, "link add name br up type bridge; link set wan master br; link set lan master br")
			s.ip(s.pc, "link set eth0 up; address add 10.0.0.4/24 dev eth0; route add default via 10.0.0.1")
			if source == "probes" {
				s.address("br")
				s.sysctl(s.pc, "tcp_timestamps", "0")
			}
			s.follow("lan --rate auto")
			s.tcp(s.pc, s.server, "10.9.0.2", true)
			s.wantFollowing(source)
		})
	}
}

func TestANeighbourDoesNotHideTheLine(t *testing.T) {
	s := newSite(t, false)
	s.address("wan")
	s.try(s.Router, "ip route replace 10.0.0.3 dev wan window 3000").ok(t)
	s.try(s.modem, "tc qdisc add dev port2 root tbf rate 500kbit burst 3000 limit 1600").ok(t)
	s.follow("wan --rate auto")
	s.tcp(s.Router, s.neighbour, "10.0.0.3", false)
	s.tcp(s.Router, s.server, "10.9.0.2", false)
	s.wantFollowing("tcp")
}

func TestPingsHeedNoRoutingRule(t *testing.T) {
	for source, c := range map[string]struct{ rule, setting string }{
		"reflectors": {"from 10.0.0.2", "reflectors=10.9.0.2"}, "probes": {"ipproto tcp", "reflectors=auto"},
	} {
		t.Run(source, func(t *testing.T) {
			s := newSite(t, false)
			s.ip(s.Router, "address add 10.0.0.2/24 dev wan; route add default via 10.0.0.1 table 7 congctl reno; rule add table 7 "+c.rule,
				"rule add table 7 ipproto tcp priority 9")
			s.sysctl(s.Router, "tcp_timestamps", "0")
			s.follow("wan --ingress-rate auto --set " + c.setting)
			s.tcp(s.Router, s.server, "10.9.0.2", true)
			s.wantFollowing(source)
		})
	}
}

func TestTheParentOfAVLANIsFollowed(t *testing.T) {
	for _, c := range []struct{ source, offload string }{{"tcp", "off"}, {"probes", "off"}, {"probes", "on"}} {
		t.Run(c.source+"/txvlan="+c.offload, func(t *testing.T) {
			testkit.NeedModule(t, "8021q")
			testkit.NeedProgram(t, "ethtool")
			s := newSite(t, true)
			s.run("ethtool -K wan txvlan %s", c.offload)
			s.ip(s.Router, "link add link wan name wan.7 up type vlan id 7")
			s.address("wan.7")
			if c.source == "probes" {
				s.sysctl(s.Router, "tcp_timestamps", "0")
			}
			s.follow("wan --rate auto")
			s.tcp(s.Router, s.server, "10.9.0.2", false)
			s.wantFollowing(c.source)
		})
	}
}

func TestFarEndsArePingedWhereRoutersAreSilent(t *testing.T) {
	s := newSite(t, false)
	s.address("wan")
	s.sysctl(s.Router, "tcp_timestamps", "0")
	s.ip(s.provider, "rule add iif lo ipproto icmp blackhole")
	s.follow("wan --ingress-rate auto")
	s.tcp(s.Router, s.server, "10.9.0.2:443", true) // the port tells who opened it, should its first packet be missed
	s.wantFollowing("probes")
}

// pinged is the number of requests that a host has had.
func (s *site) pinged(h *testbed.Host) (n int) {
	var table []byte
	if err := h.Do(func() (err error) { table, err = os.ReadFile("/proc/thread-self/net/snmp"); return err }); err != nil {
		s.t.Fatal(err)
	}
	_, rows, _ := strings.Cut(string(table), "Icmp: ")
	names, values, _ := strings.Cut(rows, "Icmp: ")
	for i, name := range strings.Fields(names) {
		if name == "InEchos" || name == "InTimestamps" || name == "OutTimeExcds" {
			var count int
			_, _ = fmt.Sscan(strings.Fields(values)[i], &count)
			n += count
		}
	}
	return n
}

func TestPingsKeepToTheirBounds(t *testing.T) {
	const blind = "cannot follow the line"
	for name, c := range map[string]struct {
		settings        string
		linux, calledIn bool
		least, most     float64 // a second
		warning         string
	}{
		"auto":             {settings: "--rate auto --ingress-rate auto", least: 1, most: 20},
		"opened from afar": {settings: "--rate auto --ingress-rate auto", calledIn: true, least: 1, most: 20},
		"timed by TCP":     {settings: "--ingress-rate auto", linux: true, most: 20},
		"off":              {settings: "--rate auto --ingress-rate auto --set reflectors=off", warning: "reflectors=off allows no pings"},
		"fixed":            {settings: "--rate 5mbit --ingress-rate 5mbit"},
		"fixed, listed":    {settings: "--rate 5mbit --ingress-rate 5mbit --set reflectors=10.9.0.2"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, false)
			s.address("wan")
			if !c.linux {
				s.sysctl(s.Router, "tcp_timestamps", "0")
			}
			began := time.Now()
			s.follow("wan " + c.settings)
			if c.calledIn {
				s.tcp(s.server, s.Router, "10.0.0.2", false)
			} else {
				s.tcp(s.Router, s.server, "10.9.0.2", true)
			}
			time.Sleep(6 * time.Second)
			all := func() int { return s.pinged(s.modem) + s.pinged(s.provider) + s.pinged(s.server) }
			if rate := float64(all()) / time.Since(began).Seconds(); rate < c.least || rate > c.most {
				t.Errorf("%.1f pings a second, want %v to %v", rate, c.least, c.most)
			}
			if c.linux {
				eventually(t, patience, "the pings fall to a trickle, once TCP has been timed", func() bool {
					before := all()
					time.Sleep(2 * time.Second)
					return all()-before <= 3
				})
			}
			if n := s.pinged(s.neighbour); n > 0 {
				t.Errorf("a host with no traffic had %d", n)
			}
			if n := s.pinged(s.server); c.calledIn && n > 0 {
				t.Errorf("a host that opened the flow itself had %d", n)
			}
			if c.warning != "" {
				eventually(t, patience, "status says why it is blind", func() bool {
					text := s.run("aqmctl status")
					return strings.Contains(text, blind) && strings.Contains(text, c.warning)
				})
			}
		})
	}
}

func TestAnIdleLineGetsABaselineAndATrickle(t *testing.T) {
	s := newSite(t, false)
	s.address("wan")
	began := time.Now()
	s.follow("wan --rate auto --ingress-rate auto")
	eventually(t, patience, "the provider's router is found and asked, with no load", func() bool {
		// The server refuses, which is traffic enough to show the way.
		_ = s.Router.Do(func() error { _, err := net.Dial("tcp4", "10.9.0.2:9"); return err })
		time.Sleep(200 * time.Millisecond)
		return s.pinged(s.provider) >= 2
	})
	time.Sleep(3 * time.Second)
	const finding = 4 // two routers are found, and each is asked once
	if n, most := s.pinged(s.modem)+s.pinged(s.provider), finding+1+int(time.Since(began).Seconds()); n > most {
		t.Errorf("the routers had %d pings, want at most %d", n, most)
	}
	if n := s.pinged(s.server); n > 0 {
		t.Errorf("a far end that is not busy had %d", n)
	}
}

func TestAModemThatAnswersIsNoSignal(t *testing.T) {
	s := newSite(t, false)
	s.address("wan")
	s.sysctl(s.Router, "tcp_timestamps", "0")
	for _, h := range []*testbed.Host{s.provider, s.server} {
		s.ip(h, "rule add iif lo ipproto icmp blackhole")
	}
	s.follow("wan --ingress-rate auto")
	s.tcp(s.Router, s.server, "10.9.0.2", true)
	eventually(t, patience, "status says that nobody answers", func() bool {
		a := s.first()
		return a.Line.State == api.Holding && strings.Contains(strings.Join(a.Warnings, "\n"), "nor the far ends answer")
	})
}

func TestAFoundRateOutlivesItsDeviceAndAReboot(t *testing.T) {
	s := newSite(t, false)
	s.address("wan")
	s.follow("wan --rate auto")
	stop := s.tcp(s.Router, s.server, "10.9.0.2", false)
	s.wantFollowing("tcp")
	eventually(t, patience, "the rate is stored", func() bool {
		_, err := os.Stat(filepath.Join(s.state, "rates.json"))
		return err == nil
	})
	stop()
	startsFromIt := func(when string) {
		s.ip(s.Router, "link delete wan")
		s.plug(false)
		s.follow("wan --rate auto")
		if rate := s.first().Rate; rate < siteRate/4 || rate > 2*siteRate {
			t.Errorf("%s it starts from %d", when, rate)
		}
	}
	startsFromIt("after a reconnect")
	s.signalDaemon(syscall.SIGKILL)
	eventually(t, patience, "the daemon ends", func() bool { return len(s.daemons()) == 0 })
	if err := os.RemoveAll(s.runDir); err != nil {
		t.Fatal(err)
	}
	startsFromIt("after a reboot")
}

// oddClock sends 1.2 Mbit/s of what looks like a download whose timestamps tick that slowly.
func (s *site) oddClock(tick time.Duration) {
	var conn net.Conn
	if err := s.server.Do(func() (err error) { conn, err = net.Dial("ip4:tcp", "10.0.0.2"); return err }); err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { conn.Close() })
	go func() {
		const size, every = 1500, 10 * time.Millisecond
		segment := make([]byte, size-40)
		copy(segment, []byte{0, 80, 0x80, 0, 12: 8 << 4, 0x10, 20: 1, 1, 8, 10})
		for began, n := time.Now(), 0; ; n++ {
			time.Sleep(time.Duration(n)*every - time.Since(began))
			wire.BigEndian.PutUint32(segment[4:], uint32(n)*size)
			wire.BigEndian.PutUint32(segment[24:], uint32(time.Since(began)/tick))
			if _, err := conn.Write(segment); errors.Is(err, net.ErrClosed) {
				return
			}
		}
	}()
}

func TestAServerWithAnOddClockIsFollowed(t *testing.T) {
	for _, tick := range []time.Duration{2 * time.Millisecond, time.Second / 300, 4 * time.Millisecond} {
		t.Run(tick.String(), func(t *testing.T) {
			s := newSite(t, false)
			s.address("wan")
			s.sysctl(s.Router, "tcp_timestamps", "0")
			s.follow("wan --ingress-rate auto")
			s.oddClock(tick)
			time.Sleep(3 * time.Second)
			if a := s.first(); a.Line.Source == "tcp" {
				t.Errorf("its clock was read: %+v at %d", a.Line, a.Rate)
			}
			s.tcp(s.Router, s.server, "10.9.0.2", true)
			s.wantFollowing("probes")
		})
	}
}
