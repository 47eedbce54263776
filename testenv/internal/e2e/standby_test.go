package e2e

import (
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
)

// Each change cuts the link unless a daemon answers it. The daemon is stopped
// first, so that it cannot do so before it dies.
func TestLinkComesBackAfterItsDaemonIsKilled(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*lab) (size int){
		"the MTU is raised": func(l *lab) int {
			for _, host := range l.ends() {
				l.script(host, "ip link set wire mtu 4000")
			}
			return 3900
		},
		"the ifb is deleted": func(l *lab) int {
			l.run("ip link delete %s", strings.TrimSuffix(strings.Fields(l.run("ip -o link show type ifb"))[1], ":"))
			return 1000
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := measuredLab(t, testbed.Config{})
			l.vethPair("wire", "")
			l.addressWire()
			crosses := l.echoOverWire()
			l.run("aqmctl attach wire --rate 20mbit --ingress-rate 20mbit")
			l.signalDaemon(syscall.SIGSTOP)
			size := change(l)
			if crosses(size) {
				t.Fatal("the change did not cut the link")
			}
			l.must(syscall.Kill(l.daemons()[0], syscall.SIGKILL))
			killed := time.Now()
			eventually(t, patience/4, "the link carries traffic", func() bool { return crosses(size) })
			testkit.Within(l.m, "the outage", time.Since(killed), 0, 3*time.Second)
			l.run("aqmctl detach wire")
			l.wantNoTrace()
		})
	}
}

// echoOverWire returns what tries to send a datagram of some size there and back.
func (l *lab) echoOverWire() func(size int) bool {
	var near, far net.PacketConn
	l.must(l.Router.Do(func() (err error) { near, err = net.ListenPacket("udp4", routerOnWire+":0"); return err }))
	l.must(l.Receiver.Do(func() (err error) { far, err = net.ListenPacket("udp4", receiverOnWire+":0"); return err }))
	l.t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	return func(size int) bool {
		arrives := func(from, to net.PacketConn) bool {
			data := make([]byte, size)
			_, _ = from.WriteTo(data, to.LocalAddr())
			l.must(to.SetReadDeadline(time.Now().Add(100 * time.Millisecond)))
			_, _, err := to.ReadFrom(data)
			return err == nil
		}
		return arrives(near, far) && arrives(far, near)
	}
}
