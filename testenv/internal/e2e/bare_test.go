package e2e

import (
	"cmp"
	bin "encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
)

// A bareLink is a managed veth with no TCP on it. Numbered UDP frames go in on a
// schedule, and the kernel stamps each as it leaves the queue.
type bareLink struct {
	*lab
	dir   queue.Direction
	in    int    // a socket
	ring  []byte // of frames that have come out
	slot  int    // the next to read
	start time.Time
	sent  map[int][]time.Duration // by flow, when each packet was surely in
	left  []departure
	tos   map[int]byte // by flow
}

// A departure is a frame that came out. Its times count from the start.
type departure struct {
	flow, number int
	size         units.Size // with its Ethernet header
	came, left   time.Duration
}

func (d departure) host() int { return d.flow / perHost }

// A way is how a bareLink is managed.
type way struct {
	dir  queue.Direction
	btf  btf
	dead bool
	keys string
}

func (w way) String() string {
	return strings.Join(strings.Fields(fmt.Sprintln(w.dir, w.btf, map[bool]string{true: "dead"}[w.dead], w.keys)), ",")
}

const fullFrame units.Size = 1514

func newBareLink(t *testing.T, w way, rate units.Rate, rules ...string) *bareLink {
	t.Helper()
	b := &bareLink{lab: measuredLab(t, testbed.Config{}), dir: w.dir, sent: map[int][]time.Duration{}}
	b.run("ip link add near type veth peer name far")
	for _, name := range []string{"near", "far"} {
		b.run("ip link set %s addrgenmode none", name)
		b.run("ip link set %s up", name)
	}
	b.attach(w.btf, fmt.Sprintf("near %s=%dbit %s", w.dir.Key("rate"), rate, w.keys), rules...)
	if w.dead {
		b.signalDaemon(unix.SIGKILL)
		time.Sleep(600 * time.Millisecond)
	}
	into, carrier := "near", "near"
	if w.dir == queue.Ingress {
		into, carrier = "far", strings.TrimSuffix(strings.Fields(b.run("ip -o link show type ifb"))[1], ":")
	}
	b.in = b.open(into, 0)
	b.mapRing(b.open(carrier, unix.ETH_P_ALL))
	b.start = time.Now()
	return b
}

func (b *bareLink) open(device string, protocol uint16) (fd int) {
	b.t.Helper()
	err := b.Router.Do(func() error {
		dev, err := net.InterfaceByName(device)
		if err != nil {
			return err
		}
		if fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0); err != nil {
			return err
		}
		b.t.Cleanup(func() { _ = unix.Close(fd) })
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 64<<20); err != nil {
			return err
		}
		return unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: dev.Index, Protocol: bin.NativeEndian.Uint16(bin.BigEndian.AppendUint16(nil, protocol))})
	})
	if err != nil {
		b.t.Fatal(err)
	}
	return fd
}

// perHost is how many flows' numbers belong to each host.
const perHost = 10_000

// bareAddress is that of a host, from 0, at both ends of its flows.
func bareAddress(host int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 9, byte((host + 1) >> 8), byte(host + 1)})
}

// An offer is IP packets of one size at even gaps, dealt in turn to flows with
// numbers from first. A flow's host is its number over perHost, and the rest its port.
type offer struct {
	first, flows int
	size         units.Size
	from, to     time.Duration
	gap          time.Duration
	burst        int // packets at each time, if more than 1
}

// An errand is a command for some time in a play.
type errand struct {
	at time.Duration
	do func()
}

func (b *bareLink) now() time.Duration { return time.Since(b.start) }

// sleepUntil goes past Go's scheduler, which wakes the machine several times for each
// sleep. In virtual time those wake-ups are most of the cost.
func (b *bareLink) sleepUntil(at time.Duration) {
	for left := at - b.now(); left > 0; left = at - b.now() {
		spec := unix.NsecToTimespec(int64(left))
		_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&spec)), 0, 0) // it goes on if interrupted
	}
}

// play sends the offers while it runs the errands, and waits for the queue to empty.
func (b *bareLink) play(offers []offer, errands ...errand) {
	type arrival struct {
		at   time.Duration
		flow int
		size units.Size
	}
	var arrivals []arrival
	for _, o := range offers {
		for i, at := 0, o.from; at < o.to; i, at = i+1, at+o.gap {
			for range max(o.burst, 1) {
				arrivals = append(arrivals, arrival{at, o.first + i%max(o.flows, 1), o.size})
			}
		}
	}
	slices.SortStableFunc(arrivals, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })

	b.start = time.Now()
	var running sync.WaitGroup
	running.Go(func() {
		for _, e := range errands {
			time.Sleep(e.at - b.now())
			e.do()
		}
	})
	frame := make([]byte, fullFrame)
	copy(frame[12:], []byte{0x08, 0x00, 0x45})
	frame[23] = unix.IPPROTO_UDP
	for i, a := range arrivals {
		b.sleepUntil(a.at)
		address := bareAddress(a.flow / perHost).As4()
		frame[15] = b.tos[a.flow]
		copy(frame[26:], address[:])
		copy(frame[30:], address[:])
		bin.BigEndian.PutUint16(frame[34:], uint16(a.flow%perHost))
		bin.BigEndian.PutUint32(frame[46:], uint32(a.flow))
		bin.BigEndian.PutUint32(frame[42:], uint32(len(b.sent[a.flow])))
		if _, err := unix.Write(b.in, frame[:a.size+14]); err != nil && err != unix.ENOBUFS {
			b.t.Fatal(err)
		}
		b.sent[a.flow] = append(b.sent[a.flow], b.now())
		if i%4096 == 0 {
			b.collect()
		}
	}
	running.Wait()
	for b.collect(); ; {
		if time.Sleep(300 * time.Millisecond); !b.collect() && !strings.Contains(strings.ReplaceAll(b.run("tc -s qdisc show"), "backlog 0b", ""), "backlog") {
			break
		}
	}
	b.collect()
}

const ringSlots, slotSize = 1 << 14, 128

// mapRing has the kernel stamp each frame as it passes. A socket's own stamps are
// turned on by deferred work, and until then are of when the frame is read.
func (b *bareLink) mapRing(fd int) {
	const block = 1 << 16
	request := unix.TpacketReq{Block_size: block, Block_nr: ringSlots * slotSize / block, Frame_size: slotSize, Frame_nr: ringSlots}
	err := cmp.Or(unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2),
		unix.SetsockoptTpacketReq(fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &request))
	if err == nil {
		b.ring, err = unix.Mmap(fd, 0, ringSlots*slotSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	}
	if err != nil {
		b.t.Fatal(err)
	}
	b.t.Cleanup(func() { _ = unix.Munmap(b.ring) })
}

// collect reports whether anything has come out since it was last called.
func (b *bareLink) collect() (some bool) {
	for ; ; b.slot = (b.slot + 1) % ringSlots {
		slot := b.ring[b.slot*slotSize:]
		header := (*unix.Tpacket2Hdr)(unsafe.Pointer(&slot[0]))
		if atomic.LoadUint32(&header.Status)&unix.TP_STATUS_USER == 0 {
			return some
		}
		if frame := slot[header.Mac:]; frame[12] == 0x08 { // the rest is the router's own IPv6
			d := departure{
				flow: int(bin.BigEndian.Uint32(frame[46:])), number: int(bin.BigEndian.Uint32(frame[42:])),
				size: units.Size(header.Len), left: time.Unix(int64(header.Sec), int64(header.Nsec)).Sub(b.start),
			}
			d.came = min(b.sent[d.flow][d.number], d.left)
			b.left, some = append(b.left, d), true
		}
		atomic.StoreUint32(&header.Status, unix.TP_STATUS_KERNEL)
	}
}

func (b *bareLink) of(flow int) []departure {
	return slices.DeleteFunc(slices.Clone(b.left), func(d departure) bool { return d.flow != flow })
}

// lost is a percentage.
func (b *bareLink) lost(flow int) float64 {
	return 100 - 100*float64(len(b.of(flow)))/float64(len(b.sent[flow]))
}

// wantInOrder is no figure: chance does not excuse it, so it gets no second run.
func (b *bareLink) wantInOrder() {
	b.t.Helper()
	highest, late := map[int]int{}, []departure(nil)
	for _, d := range b.left {
		if d.number < highest[d.flow] {
			late = append(late, d)
		}
		highest[d.flow] = max(highest[d.flow], d.number)
	}
	if len(late) > 0 {
		b.m.Failf("%d packets left out of order, and first %+v", len(late), late[0])
	}
}

const span = 200 * time.Millisecond

// eachSpan calls f with what left in the span from each departure on.
func (b *bareLink) eachSpan(f func(from time.Duration, bytes units.Size)) {
	var bytes units.Size
	end := 0
	for _, d := range b.left {
		for ; end < len(b.left) && b.left[end].left < d.left+span; end++ {
			bytes += b.left[end].size
		}
		f(d.left, bytes)
		bytes -= d.size
	}
}

// eachBacklog calls f with what waited once each packet that came out had come in.
func (b *bareLink) eachBacklog(f func(at time.Duration, bytes units.Size)) {
	var bytes units.Size
	gone := 0
	for _, d := range slices.SortedStableFunc(slices.Values(b.left), func(a, b departure) int { return cmp.Compare(a.came, b.came) }) {
		for bytes += d.size; gone < len(b.left) && b.left[gone].left <= d.came; gone++ {
			bytes -= b.left[gone].size
		}
		f(d.came, bytes)
	}
}

// bytesBetween adds up what left from one time until another.
func bytesBetween(left []departure, from, to time.Duration) (bytes units.Size) {
	first, _ := slices.BinarySearchFunc(left, from, func(d departure, at time.Duration) int { return cmp.Compare(d.left, at) })
	for _, d := range left[first:] {
		if d.left >= to {
			break
		}
		bytes += d.size
	}
	return bytes
}

// longestWait is that of the packets which came from some time on.
func longestWait(left []departure, from time.Duration) (longest time.Duration) {
	for _, d := range left {
		if d.came >= from {
			longest = max(longest, d.left-d.came)
		}
	}
	return longest
}

// eachWay runs a test in several ways. A quick run has only the first.
func eachWay(t *testing.T, test func(*testing.T, way), ways ...way) {
	t.Parallel()
	for i, w := range ways {
		t.Run(w.String(), func(t *testing.T) {
			t.Parallel()
			if i > 0 {
				testkit.Slow(t)
			}
			test(t, w)
		})
	}
}

// eachSide runs a test in both directions, with BTF and without.
func eachSide(t *testing.T, test func(*testing.T, way)) {
	eachWay(t, test, way{dir: egress}, way{dir: egress, btf: noBTF}, way{dir: ingress}, way{dir: ingress, btf: noBTF})
}
