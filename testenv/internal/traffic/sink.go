package traffic

import (
	"encoding/binary"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// countOnly has the kernel drop all that arrives. Its count of those drops is
// the cheapest count of arrivals.
func countOnly(fd int) error {
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
		&unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K}})
}

func socketDrops(fd int) uint32 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return info[unix.SK_MEMINFO_DROPS]
}

func (d *datagrams) poll(s *Sample) {
	payload := units.Size(d.spec.Payload())
	for i, fd := range d.sinks {
		if d.spec.Kind != scenario.Flood {
			for d.receive(i, s) {
			}
			continue
		}
		arrived := socketDrops(fd) - uint32(d.flows[i].Delivered/payload)
		d.flows[i].Delivered += units.Size(arrived) * payload
		if d.load.inWindow(s.At) {
			d.tally.Received += int64(arrived)
		}
	}
}

// receive reads one datagram of a flow, and reports whether there was one.
func (d *datagrams) receive(flow int, s *Sample) bool {
	size, n, _, from, err := unix.Recvmsg(d.sinks[flow], d.buffer, d.control, unix.MSG_TRUNC)
	if err != nil || n < len(d.control) {
		return false
	}
	if d.spec.Kind == scenario.Ping {
		size = d.spec.Payload()
	}
	d.flows[flow].Delivered += units.Size(size)
	if d.heard != nil {
		d.heard(flow, from, d.buffer)
	}
	arrived := testbed.Arrival(d.control)
	left := time.Unix(0, int64(binary.BigEndian.Uint64(d.buffer[d.offset+8:])))
	sent, delay := time.Duration(binary.BigEndian.Uint64(d.buffer[d.offset:])), arrived.Sub(left)
	if d.spec.Kind == scenario.Ping || d.path.Delayed() {
		delay = max(0, delay-d.rtt(sent))
	}
	if d.spec.Kind == scenario.Probe {
		s.Probes = append(s.Probes, Probe{sent, delay, d.spec.Reverse})
	}
	if d.load.inWindow(sent) {
		d.tally.Received++
		d.tally.Delay.Add(delay)
		if d.newest[flow] > 0 {
			d.tally.Jitter.Add((delay - d.lastDelay[flow]).Abs())
		}
	}
	d.newest[flow], d.lastDelay[flow] = sent, delay
	return true
}

// pending holds until every datagram of the window has arrived, or a later one
// has on each flow, which shows that the rest were lost.
func (d *datagrams) pending() bool {
	return d.spec.Kind != scenario.Flood && d.tally.Received < d.tally.Sent && slices.Min(d.newest) < d.load.to
}
