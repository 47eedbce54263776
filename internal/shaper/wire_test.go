package shaper

import (
	"encoding/binary"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/testkit"
	"aqmctl/loader/attach"
)

// wire is a shaped veth with numbered UDP frames put in, and noted as they leave
// the queue.
type wire struct {
	*Shaper
	tb     testing.TB
	ns     *testkit.Namespace
	device queue.Device
	socket int
	next   map[int]uint32 // the next number of each flow

	mu        sync.Mutex
	delays    map[int][]time.Duration // of each flow's packets that came out
	reordered int
}

const (
	hashKey   = 0x5eed5eed5eed5eed
	bodyStart = 42 // past Ethernet, IPv4 and UDP
)

func resolve(tb testing.TB, dev queue.Device, keys string) settings.Effective {
	tb.Helper()
	given := settings.Given{}
	for _, pair := range strings.Fields(keys) {
		key, value, _ := strings.Cut(pair, "=")
		given[key] = value
	}
	e, _, err := settings.Resolve(given, queue.Egress, settings.Device{MTU: dev.MTU, Header: dev.Header, OneHost: true})
	must(tb, err)
	return e
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatalf("%+v", err)
	}
}

// environment is held while a loop starts, which is when the source is read from there.
var environment sync.Mutex

func newLoop(tb testing.TB, k queue.Kernel, source queue.Source) *Loop {
	tb.Helper()
	environment.Lock()
	defer environment.Unlock()
	must(tb, os.Setenv("AQMCTL_QUEUE_SOURCE", string(source)))
	loop, err := NewLoop(k)
	must(tb, err)
	tb.Cleanup(loop.Close)
	return loop
}

func newWire(tb testing.TB, keys string) *wire {
	tb.Helper()
	return newWireOn(tb, "", keys)
}

func newWireOn(tb testing.TB, source queue.Source, keys string) *wire {
	tb.Helper()
	w := &wire{tb: tb, ns: testkit.NewNamespace(tb), next: map[int]uint32{}, delays: map[int][]time.Duration{}}
	w.ns.IP("link add near type veth peer name far")
	for _, name := range []string{"near", "far"} {
		w.ns.IP("link set %s addrgenmode none", name)
		w.ns.IP("link set %s up", name)
	}
	k, err := attach.Open(w.ns.Handle)
	must(tb, err)
	tb.Cleanup(func() { _ = k.Close() })
	w.device, err = k.Device("near")
	must(tb, err)

	loop := newLoop(tb, k, source)
	e := resolve(tb, w.device, keys)
	record, err := k.Plan(w.device, queue.Egress, ShapeOf(e, queue.Egress), false)
	must(tb, err)
	w.Shaper, err = loop.Attach(record, w.device, e, hashKey)
	must(tb, err)
	tb.Cleanup(func() { w.Close() })

	w.socket = w.open(w.device.Index, 0)
	tb.Cleanup(func() { _ = unix.Close(w.socket) })
	// A tap on the way out, because a veth can itself reorder between CPUs.
	out := os.NewFile(uintptr(w.open(w.device.Index, unix.ETH_P_ALL)), "tap")
	var reading sync.WaitGroup
	reading.Go(func() { w.read(out) })
	tb.Cleanup(func() {
		_ = out.Close()
		reading.Wait()
	})
	return w
}

func (w *wire) open(index int, protocol uint16) (fd int) {
	w.ns.Do(func() (err error) {
		fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		return err
	})
	for _, buffer := range []int{unix.SO_SNDBUFFORCE, unix.SO_RCVBUFFORCE} {
		must(w.tb, unix.SetsockoptInt(fd, unix.SOL_SOCKET, buffer, 32<<20))
	}
	protocol = binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, protocol))
	must(w.tb, unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: index, Protocol: protocol}))
	return fd
}

func (w *wire) read(out *os.File) {
	frame, highest := make([]byte, 2048), map[int]uint32{}
	for {
		if _, err := out.Read(frame); err != nil {
			return
		}
		flow, number := int(binary.BigEndian.Uint16(frame[34:])), binary.BigEndian.Uint32(frame[bodyStart:])
		sent := queue.Instant(binary.BigEndian.Uint64(frame[bodyStart+4:]))
		w.mu.Lock()
		w.delays[flow] = append(w.delays[flow], queue.Now().Sub(sent))
		if number < highest[flow] {
			w.reordered++
		}
		w.mu.Unlock()
		highest[flow] = max(highest[flow], number)
	}
}

// send puts in packets of a flow back to back.
func (w *wire) send(flow, size, packets int) {
	frame := make([]byte, size)
	copy(frame[12:], []byte{0x08, 0x00, 0x45})
	frame[23] = unix.IPPROTO_UDP
	binary.BigEndian.PutUint16(frame[34:], uint16(flow))
	for range packets {
		binary.BigEndian.PutUint32(frame[bodyStart:], w.next[flow])
		binary.BigEndian.PutUint64(frame[bodyStart+4:], uint64(queue.Now()))
		w.next[flow]++
		if _, err := unix.Write(w.socket, frame); err != unix.ENOBUFS {
			must(w.tb, err)
		}
	}
}

// every calls f each period for a time, making up for calls that are late.
func every(period, total time.Duration, f func(i int)) {
	start := time.Now()
	for i := range int(total / period) {
		time.Sleep(time.Until(start.Add(time.Duration(i) * period)))
		f(i)
	}
}

func (w *wire) eventually(what string, holds func() bool) {
	w.tb.Helper()
	for deadline := time.Now().Add(15 * time.Second); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.tb.Fatalf("never: %s\n%+v", what, w.Report())
		}
	}
}

// stopTicking leaves the tick to the test, once the work that the last one began is done.
func (w *wire) stopTicking() {
	w.tb.Helper()
	w.loop.remove(w.Shaper)
	w.eventually("the upkeep has ended", func() bool { return !w.busy.Load() })
}

// settle waits until all that was let in has come out.
func (w *wire) settle() {
	w.tb.Helper()
	w.eventually("the queue is empty", func() bool {
		status, err := w.loop.kernel.Peek(w.record)
		return err == nil && status.Packets == 0
	})
	time.Sleep(100 * time.Millisecond)
}

// outcome returns how many of a flow's packets were lost, and the rest's median delay.
func (w *wire) outcome(flow int) (lost int, median time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delays := slices.Sorted(slices.Values(w.delays[flow]))
	if len(delays) > 0 {
		median = delays[len(delays)/2]
	}
	return int(w.next[flow]) - len(delays), median
}

// eachSource runs a test with each way of reading the queue that the kernel has.
func eachSource(t *testing.T, keys string, test func(*testing.T, *wire)) {
	t.Parallel()
	for _, source := range []queue.Source{queue.Direct, queue.Model} {
		t.Run(string(source), func(t *testing.T) {
			t.Parallel()
			if source == queue.Direct {
				testkit.NeedLinux(t, 6, 2, "bpf_rdonly_cast")
			}
			test(t, newWireOn(t, source, keys))
		})
	}
}
