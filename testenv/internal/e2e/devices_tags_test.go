package e2e

import (
	"net"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/testenv/internal/testbed"
)

// sendTagged sends a broadcast frame with that many VLAN tags into the trunk. It needs no 8021q.
func (l *lab) sendTagged(tags int) {
	l.t.Helper()
	frame := slices.Concat([]byte("\xff\xff\xff\xff\xff\xff\x02\x00\x00\x00\x00\x01"),
		slices.Repeat([]byte{0x81, 0, 0, 7}, tags), []byte{0x88, 0xb5}, make([]byte, 64))
	l.must(l.Receiver.Do(func() error {
		trunk, err := net.InterfaceByName("trunk")
		if err != nil {
			return err
		}
		socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(socket)
		return unix.Sendto(socket, frame, 0, &unix.SockaddrLinklayer{Ifindex: trunk.Index})
	}))
}

// TestTaggedDevicesInVM has TCP over such frames.
func TestGROIsOffOnlyWhileTwoTagsAreShaped(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, shaped, memory string
		build                func(*lab)
	}{
		{"on a port", "trunk", "mapped", overTrunk()},
		{"with copied memory", "trunk", "copied", overTrunk()},
		{"on a macvlan over a bridge over it", "wire", "mapped", overTrunk(
			"ip link add name switch up type bridge", "ip link set trunk master switch", "ip link add name wire link switch up type macvlan")},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			l := newLab(t, testbed.Config{})
			c.build(l)
			l.run("ethtool -K trunk gro on")
			features := func() string { return l.run("ethtool -k trunk") + l.run("ethtool -k %s", c.shaped) }
			before := features()
			l.run("env AQMCTL_MEMORY=%s %s attach %s --ingress-rate 5mbit", c.memory, binary(t), c.shaped)
			l.sendTagged(1)
			if time.Sleep(2500 * time.Millisecond); features() != before {
				t.Fatalf("one tag changed the features:\n%s", features())
			}
			eventually(t, patience/4, "GRO is off", func() bool {
				l.sendTagged(2)
				return !strings.Contains(features(), "generic-receive-offload: on")
			})
			if status := l.run("aqmctl status"); strings.Contains(status, "WARNING") {
				t.Error(status)
			}
			l.signalDaemon(syscall.SIGKILL)
			if l.run("aqmctl detach %s", c.shaped); features() != before {
				t.Errorf("after detach:\n%s", features())
			}
		})
	}
}
