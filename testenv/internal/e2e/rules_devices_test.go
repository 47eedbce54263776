package e2e

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/testenv/internal/testbed"
)

const leaseFile = "var/lib/misc/dnsmasq.leases"

// attachWithFiles starts a daemon that takes a folder for the machine's root, and returns
// the way to put a file there.
func (l *lab) attachWithFiles(rules ...string) (put func(path, text string)) {
	root := l.t.TempDir()
	cmd := l.command("aqmctl", append(strings.Fields(attachBoth)[1:], rules...)...)
	cmd.Env = append(slices.DeleteFunc(cmd.Env, func(v string) bool { return strings.HasPrefix(v, "TZ=") }), "AQMCTL_FILES_ROOT="+root)
	finish(l.t, cmd, func() error { return atUsualPriority(l.Router, cmd.Start) }).ok(l.t)
	return func(path, text string) {
		l.must(os.MkdirAll(filepath.Dir(filepath.Join(root, path)), 0o755))
		l.must(os.WriteFile(filepath.Join(root, path), []byte(text), 0o644))
	}
}

func leaseOf(n int, name string) string {
	return fmt.Sprintf("0 %v %v %s *\n", testbed.HomeMAC(n), testbed.HomeAddress(n, false), name)
}

// wantOnly waits until a conversation is counted for a rule both ways, and wants none of it counted for another.
func (l *lab) wantOnly(c conversation, name, never string) {
	l.t.Helper()
	for _, dir := range queue.Directions() {
		before := l.counted(dir)[never]
		if l.wantCounted(dir, name, c.way(dir).one); l.counted(dir)[never] != before {
			l.t.Errorf("%s of %v was counted for %s", dir, c.host, never)
		}
	}
}

func TestAHostIsItsDeviceByAnyOfItsNames(t *testing.T) {
	t.Parallel()
	l := newLab(t, atHome())
	four, six, other := l.converse(1, false), l.converse(1, true), l.converse(2, true)
	put := l.attachWithFiles("rule.it=host Tablet,switch tier video")
	wantShown(t, l.run("aqmctl status"), `rule.it: no device is called "tablet", nor 1 more`)
	for _, dir := range queue.Directions() {
		l.wantCounted(dir, "besteffort", four.way(dir).one)
	}

	// The flow that is under way follows, too.
	put(leaseFile, leaseOf(1, "TABLET")+leaseOf(2, "\x1b[2J<b>"))
	put("etc/ethers", "02:00:00:00:09:09 switch\n")
	l.wantOnly(four, "it", "")
	if text := l.run("aqmctl status"); strings.Contains(text, "no device") {
		t.Error(text)
	}
	for _, host := range []string{"tablet", four.host.Addr().String(), six.host.Addr().String(), "10.9.9.9," + testbed.HomeMAC(1).String()} {
		l.set("rule.it=host "+host+" tier video", "rule.rest=not host "+host+" udp tier bulk")
		l.wantOnly(four, "it", "rest")
		l.wantOnly(six, "it", "rest")
		l.wantOnly(other, "rest", "it")
	}

	// The router learns of an address that the device makes up only when it is answered.
	path, err := l.Path(testbed.PathSpec{Home: 1, IPv6: true})
	l.must(err)
	const tomorrows = "fd00:1::abcd"
	l.script(path.Source.Host, "ip address add "+tomorrows+"/128 dev eth0 nodad preferred_lft 0")
	var conn *net.UDPConn
	l.must(path.Source.Host.Do(func() (err error) {
		conn, err = net.DialUDP("udp", &net.UDPAddr{IP: net.ParseIP(tomorrows)}, &net.UDPAddr{IP: six.remote.Addr().AsSlice(), Port: 9})
		return err
	}))
	defer conn.Close()
	send := func() { _, _ = conn.Write(nil) } // the far end refuses it
	send()
	l.run("ip neighbour replace %s lladdr %v dev lan", tomorrows, testbed.HomeMAC(1)) // the lab has no neighbour discovery
	l.wantCounted(queue.Egress, "it", send)

	pour(t, six.up.from, 20*time.Millisecond)
	pour(t, other.up.from, 20*time.Millisecond)
	eventually(t, patience, "flows names the device", func() bool {
		return slices.ContainsFunc(l.traffic("--window 200ms").Flows, func(f api.Flow) bool {
			return f.Source == six.host.String() && f.Host == four.host.Addr().String() && f.Name == "TABLET" && f.MAC == testbed.HomeMAC(1).String()
		})
	})
	wantShown(t, l.run("aqmctl flows wan --hosts"), "TABLET", "\ufffd[2J<b>")

	sockets, _ := filepath.Glob(l.runDir + "/*/socket")
	list, err := api.NewClient(func(context.Context) (net.Conn, error) { return net.Dial("unix", sockets[0]) }).Devices(t.Context())
	l.must(err)
	if d := list.Devices; len(d) != 2 || d[0].Name != "TABLET" || d[0].Host != four.host.Addr().String() || !slices.Contains(d[0].Addresses, tomorrows) {
		t.Errorf("the devices are %+v", d)
	}
}

func TestARuleKeepsToItsHoursByTheMachinesZone(t *testing.T) {
	t.Parallel()
	l := newLab(t, atHome())
	c, now := l.converse(1, false), time.Now().UTC()
	hours := now.Add(4*time.Hour).Format("15:04-") + now.Add(6*time.Hour).Format("15:04")
	put := l.attachWithFiles("rule.night=during "+hours+" cap 1mbit", "rule.other=cap 10mbit")
	l.wantOnly(c, "other", "night")
	wantShown(t, l.run("aqmctl status"), "outside its hours")

	put("etc/TZ", "PKT-5\n")
	l.wantOnly(c, "night", "")
	put("etc/TZ", "<+07>-7\n")
	l.wantOnly(c, "other", "")
	put("etc/TZ", "PKT-5\n")
	l.wantOnly(c, "night", "")
}
