package e2e

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// The tests of devices build a second link between the router and the
// receiver, called "wire" at both ends, and route the data over it.
const (
	routerOnWire   = "10.9.0.1"
	receiverOnWire = "10.9.0.2"
)

func (l *lab) ends() []*testbed.Host { return []*testbed.Host{l.Router, l.Receiver} }

// script runs command lines in a host.
func (l *lab) script(host *testbed.Host, lines ...string) {
	l.t.Helper()
	for _, line := range lines {
		l.try(host, "%s", line).ok(l.t)
	}
}

// vethPair joins the router to the receiver, with ARP as on a real link.
func (l *lab) vethPair(name, options string) {
	l.t.Helper()
	l.run("ip link add %s %s up type veth peer name %[1]s netns %[3]s", name, options, l.Receiver.Path())
	l.script(l.Receiver, "ip link set "+name+" up")
}

// overTrunk runs the same lines at both ends of a veth pair called "trunk".
func overTrunk(lines ...string) func(*lab) {
	return func(l *lab) {
		l.vethPair("trunk", "")
		for _, host := range l.ends() {
			l.script(host, lines...)
		}
	}
}

func (l *lab) addressWire() {
	l.t.Helper()
	l.script(l.Router, "ip link set wire up", "ip address add "+routerOnWire+"/24 dev wire")
	l.script(l.Receiver, "ip link set wire up", "ip address add "+receiverOnWire+"/24 dev wire")
}

// routeOverWire sends the groups' data over "wire". Their acknowledgements keep
// to the testbed's delayed way.
func (l *lab) routeOverWire(groups ...scenario.Group) {
	l.t.Helper()
	for _, g := range groups {
		path, err := l.Path(testbed.PathSpec{RTT: g.RTT, Reverse: g.Reverse, ECN: g.ECN, IPv6: g.IPv6})
		if err != nil {
			l.t.Fatal(err)
		}
		host, route := l.Router, "via "+receiverOnWire
		if g.Reverse {
			host, route = l.Receiver, fmt.Sprintf("via %s src %s", routerOnWire, path.Source.Addr)
			if g.ECN {
				route += " features ecn"
			}
		}
		l.try(host, "ip route replace %s %s", path.Sink.Addr, route).ok(l.t)
	}
}

// tunPair makes "wire" a TUN or tap at both ends, and carries packets between
// them. With a rate, the router's end is read no faster than that.
func (l *lab) tunPair(flags uint16, queues int, rate units.Rate) {
	l.t.Helper()
	for range queues {
		near, far := l.openTun(l.Router, flags), l.openTun(l.Receiver, flags)
		go carry(near, far, rate)
		go carry(far, near, 0)
	}
}

func (l *lab) openTun(host *testbed.Host, flags uint16) (file *os.File) {
	l.t.Helper()
	err := host.Do(func() error {
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
		if err != nil {
			return err
		}
		request, _ := unix.NewIfreq("wire") // fails only for a long name
		request.SetUint16(flags | unix.IFF_NO_PI)
		if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
			return errors.Join(err, unix.Close(fd))
		}
		file = os.NewFile(uintptr(fd), "tun")
		return nil
	})
	if err != nil {
		l.t.Fatal(err)
	}
	l.t.Cleanup(func() { _ = file.Close() })
	return file
}

func carry(from, to *os.File, rate units.Rate) {
	const slack = 5 * time.Millisecond // of lateness that may be made up for
	buf := make([]byte, 1<<16)
	for due := time.Now(); ; time.Sleep(time.Until(due)) {
		n, err := from.Read(buf)
		if err != nil {
			return
		}
		_, _ = to.Write(buf[:n]) // fails while the far end is down, as a wire would
		due = due.Add(max(time.Since(due)-slack, 0) + rate.Time(units.Size(n)))
	}
}

// listing returns what tc and ip show of a device in the router, and of any ifb.
func (l *lab) listing(device string) string {
	l.t.Helper()
	var shown strings.Builder
	for _, command := range []string{
		"ip link show dev %s", "tc -d qdisc show dev %s", "tc -d class show dev %s", "tc filter show dev %s ingress",
	} {
		shown.WriteString(l.run(command, device))
	}
	return testkit.Steady(shown.String() + l.run("ip link show type ifb"))
}

// detachRestores checks that detach leaves the device as listing showed it before.
func (l *lab) detachRestores(device, before string) {
	l.t.Helper()
	l.run("aqmctl detach %s", device)
	if after := l.listing(device); after != before {
		l.t.Errorf("before attach:\n%s\nafter detach:\n%s", before, after)
	}
}

func wantWithin[T float64 | time.Duration](t testing.TB, what string, got, least, most T) {
	t.Helper()
	if got < least || got > most {
		t.Errorf("%s is %v, want %v to %v", what, got, least, most)
	} else {
		t.Logf("%s is %v", what, got)
	}
}

func wantShown(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}
