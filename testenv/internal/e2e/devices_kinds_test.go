package e2e

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

type deviceKind struct {
	name  string
	build func(*lab)
	// shaped is the device to attach to: "wire", or the one that carries its frames.
	shaped string
	root   string
}

var laneBytes = regexp.MustCompile(`class htb \w+:1(?:0[1-9a-f]|[1-9a-f][0-9a-f]) .*\n Sent (\d+) bytes`)

// busyLanes counts, by the kernel's counters, the bulk lanes that have carried
// a twentieth of the traffic or more.
func (l *lab) busyLanes(device string) (busy int) {
	var sent []int
	total := 0
	for _, match := range laneBytes.FindAllStringSubmatch(l.run("tc -s class show dev %s", device), -1) {
		n, _ := strconv.Atoi(match[1])
		sent, total = append(sent, n), total+n
	}
	for _, n := range sent {
		if n > 0 && n >= total/20 {
			busy++
		}
	}
	return busy
}

// check loads both directions with ECN-capable flows. Marks that arrive, with
// no loss of goodput, show that the IP header was found and left valid.
func (kind deviceKind) check(t *testing.T) {
	const rate = 8 * units.Mbit
	l := measuredLab(t, testbed.Config{})
	kind.build(l)
	l.addressWire()
	out := flows(scenario.Bulk, 4, 20*time.Millisecond)
	out.ECN, out.Packet = true, 1400
	in := out
	in.Reverse = true
	l.routeOverWire(out, in)
	before := l.listing(kind.shaped)
	wantShown(t, before, kind.root+" 0: root")

	l.run("aqmctl attach %s --rate %v --ingress-rate %[2]v", kind.shaped, rate)
	load := l.start(rate, out, in)
	time.Sleep(1500 * time.Millisecond)
	r := load.measure(2 * time.Second)
	testkit.Within(l.m, "egress goodput", r.goodput(rate, false), 80, 105)
	testkit.Within(l.m, "ingress goodput", r.goodput(rate, true), 80, 105)
	testkit.Within(l.m, "the flows' delay", r.bulkDelay, 0, 50*time.Millisecond)
	if out, in := l.Receiver.CongestionMarks(), l.Sender.CongestionMarks(); out == 0 || in == 0 {
		t.Errorf("%d marks arrived from egress, and %d from ingress", out, in)
	}
	ifb := regexp.MustCompile(`ifb-aqm\w+`).FindString(l.run("ip link show type ifb"))
	if out, in := l.busyLanes(kind.shaped), l.busyLanes(ifb); out < 3 || in < 3 {
		l.m.Missf("4 flows each way were spread over %d lanes on egress and %d on ingress", out, in)
	}
	if status := l.run("aqmctl status"); strings.Contains(status, "two VLAN tags") {
		t.Error(status)
	}
	l.detachRestores(kind.shaped, before)
}

func TestDeviceKinds(t *testing.T) {
	t.Parallel()
	for _, kind := range []deviceKind{
		{"veth with txqueuelen 0", func(l *lab) { l.vethPair("wire", "txqueuelen 0") }, "wire", "noqueue"},
		{"bridge", overTrunk("ip link add name wire type bridge", "ip link set trunk master wire"), "wire", "noqueue"},
		{"macvlan", overTrunk("ip link add name wire link trunk type macvlan"), "wire", "noqueue"},
		{"vxlan", func(l *lab) {
			l.vethPair("trunk", "")
			for i, host := range l.ends() {
				l.script(host, fmt.Sprintf("ip address add 10.8.0.%d/24 dev trunk", 1+i),
					fmt.Sprintf("ip link add name wire type vxlan id 7 dstport 4789 remote 10.8.0.%d dev trunk", 2-i))
			}
		}, "wire", "noqueue"},
		{"tun", func(l *lab) { l.tunPair(unix.IFF_TUN, 1, 0) }, "wire", ""},
		{"tap with 4 queues", func(l *lab) { l.tunPair(unix.IFF_TAP|unix.IFF_MULTI_QUEUE, 4, 0) }, "wire", "mq"},
	} {
		t.Run(kind.name, func(t *testing.T) {
			t.Parallel()
			kind.check(t)
		})
	}
}

func TestTaggedDevicesInVM(t *testing.T) {
	testkit.NeedVM(t, "needs 8021q and pppoe")
	vlan := overTrunk("ip link add name wire link trunk type vlan id 7")
	// With no segmentation offload a veth sends frames as a wire does, and GRO merges them.
	stacked := overTrunk("ethtool -K trunk tso off gso off gro on", "ip link add outer link trunk up type vlan proto 802.1ad id 5", "ip link add name wire link outer type vlan id 7")
	for _, kind := range []deviceKind{
		{"vlan", vlan, "wire", "noqueue"},
		{"under a vlan", vlan, "trunk", "noqueue"},
		{"under two vlans", stacked, "trunk", "noqueue"},
		{"pppoe", (*lab).pppoePair, "wire", ""},
		{"under pppoe", (*lab).pppoePair, "trunk", "noqueue"},
	} {
		t.Run(kind.name, kind.check)
	}
}

// On ingress, mirred puts the outer header of some tunnels back in front of the packet.
func TestTunnelsInVM(t *testing.T) {
	testkit.NeedVM(t, "needs ipip and gre")
	tunnel := func(lines ...string) func(*lab) {
		return func(l *lab) {
			l.vethPair("trunk", "")
			for i, host := range l.ends() {
				ends := strings.NewReplacer("NEAR", fmt.Sprint("10.8.0.", 1+i), "FAR", fmt.Sprint("10.8.0.", 2-i), "PEER", []string{receiverOnWire, routerOnWire}[i])
				l.script(host, ends.Replace("ip address add NEAR/24 dev trunk"))
				for _, line := range lines {
					l.script(host, ends.Replace(line))
				}
			}
		}
	}
	multipoint := tunnel("ip tunnel add wire mode gre local NEAR key 7", "ip link set wire up", "ip neighbour add PEER lladdr FAR dev wire")
	for _, kind := range []deviceKind{
		{"under ipip", tunnel("ip tunnel add wire mode ipip local NEAR remote FAR"), "trunk", "noqueue"},
		{"multipoint gre", multipoint, "wire", "noqueue"},
	} {
		t.Run(kind.name, kind.check)
	}
}

// pppoePair makes "wire" a PPPoE session. Both ends are simply told its number,
// which leaves nothing for pppd to negotiate.
func (l *lab) pppoePair() {
	l.vethPair("trunk", "")
	const pppMajor = 108
	node := filepath.Join("/dev", filepath.Base(l.runDir))
	if err := unix.Mknod(node, unix.S_IFCHR|0o600, int(unix.Mkdev(pppMajor, 0))); err != nil {
		l.t.Fatal(err)
	}
	defer os.Remove(node)
	for i, host := range l.ends() {
		l.script(host, fmt.Sprintf("ip link set trunk address 02:00:00:00:09:0%d", 1+i))
		if err := host.Do(func() error { return l.pppoeSession(node, net.HardwareAddr{2, 0, 0, 0, 9, byte(2 - i)}) }); err != nil {
			l.t.Fatal(err)
		}
		l.script(host, "ip link set ppp0 name wire mtu 1492")
	}
}

func (l *lab) pppoeSession(node string, remote net.HardwareAddr) error {
	socket, err1 := unix.Socket(unix.AF_PPPOX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	channel, err2 := unix.Open(node, unix.O_RDWR|unix.O_CLOEXEC, 0)
	unit, err3 := unix.Open(node, unix.O_RDWR|unix.O_CLOEXEC, 0)
	l.t.Cleanup(func() { _, _, _ = unix.Close(unit), unix.Close(channel), unix.Close(socket) })
	if err := errors.Join(err1, err2, err3, unix.Connect(socket, &unix.SockaddrPPPoE{SID: 1, Remote: remote, Dev: "trunk"})); err != nil {
		return err
	}
	number, err := unix.IoctlGetUint32(socket, unix.PPPIOCGCHAN)
	return errors.Join(err,
		unix.IoctlSetPointerInt(channel, unix.PPPIOCATTCHAN, int(number)),
		unix.IoctlSetPointerInt(unit, unix.PPPIOCNEWUNIT, 0),
		unix.IoctlSetPointerInt(channel, unix.PPPIOCCONNECT, 0))
}
