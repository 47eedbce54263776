package sensor

import (
	"io"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"aqmctl/control/units"
	"aqmctl/internal/machine"
	"aqmctl/internal/testkit"
)

// A wiring is near ---- modem ---- far. Near's device is watched, and never shaped by the watcher.
type wiring struct {
	near, modem, far *testkit.Namespace
	handle           *netlink.Handle
	config           Config
	followed         atomic.Int64
}

func newWiring(t *testing.T, inbound bool) *wiring {
	t.Parallel()
	testkit.OneKernelIsEnough(t)
	w := &wiring{near: testkit.NewNamespace(t), modem: testkit.NewNamespace(t), far: testkit.NewNamespace(t)}
	w.modem.Batch("ip", "link add in type veth peer name wan netns "+w.near.Name+"\nlink add out type veth peer name wan netns "+w.far.Name+
		"\nlink add name lan type bridge\nlink set in master lan up\nlink set out master lan up\nlink set lan up")
	for n, host := range map[*testkit.Namespace]string{w.near: "1", w.far: "2"} {
		n.Batch("ip", "link set wan gso_max_segs 1 up\naddress add 10.0.0."+host+"/24 dev wan\naddress add fd00::"+host+"/64 dev wan nodad")
	}
	w.near.Do(func() (err error) {
		if w.handle, err = netlink.NewHandle(); err != nil {
			return err
		}
		device, err := w.handle.LinkByName("wan")
		if err == nil {
			w.config = Config{Index: device.Attrs().Index, Inbound: inbound, Rate: 4 * units.Mbit, Least: 200 * units.Kbit, Most: units.Gbit}
		}
		return err
	})
	t.Cleanup(w.handle.Close)
	return w
}

func (w *wiring) stats() netlink.LinkStatistics {
	device, err := w.handle.LinkByIndex(w.config.Index)
	if err != nil {
		return netlink.LinkStatistics{}
	}
	return *device.Attrs().Statistics
}

func (w *wiring) Carried() Count {
	s := w.stats()
	if w.config.Inbound {
		return Count{Offered: units.Size(s.RxBytes)}
	}
	return Count{Offered: units.Size(s.TxBytes), Sent: units.Size(s.TxBytes)}
}

func (w *wiring) Follow(rate units.Rate, _ bool) error { w.followed.Store(int64(rate)); return nil }
func (w *wiring) Within(f func() error) error          { return machine.InNamespace(w.near.Handle, f) }

func slow(n *testkit.Namespace, device string) {
	n.TC("qdisc add dev %s root tbf rate 2mbit burst 3000 latency 200ms", device)
}

// load runs a Reno flow, which fills any buffer.
func (w *wiring) load(t *testing.T, inbound bool) {
	var listener net.Listener
	var near net.Conn
	for _, n := range []*testkit.Namespace{w.near, w.far} {
		n.IP("route replace 10.0.0.0/24 dev wan congctl reno")
	}
	w.far.Do(func() (err error) { listener, err = net.Listen("tcp", "10.0.0.2:0"); return err })
	defer listener.Close()
	w.near.Do(func() (err error) { near, err = net.Dial("tcp", listener.Addr().String()); return err })
	far, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		for _, c := range []net.Conn{near, far} {
			_ = c.(*net.TCPConn).SetLinger(0)
			c.Close()
		}
	})
	from, to := near, far
	if inbound {
		from, to = far, near
	}
	go func() { _, _ = io.Copy(io.Discard, to) }()
	go func() {
		for chunk := make([]byte, 1<<16); ; {
			if _, err := from.Write(chunk); err != nil {
				return
			}
		}
	}()
}

func (w *wiring) watch(t *testing.T) *Watcher {
	watcher := new(Devices).Watch(w, w.config)
	t.Cleanup(watcher.Close)
	return watcher
}

func (w *wiring) await(t *testing.T, watcher *Watcher, what string, done func(Status) bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(watcher.Status()); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never %s: %+v", what, watcher.Status())
		}
	}
}

func (w *wiring) taps() int {
	table, _ := w.near.Command("cat", "/proc/net/packet").Output()
	return strings.Count(string(table), "\n") - 1
}

func TestAQueueInTheLineLowersTheRate(t *testing.T) {
	for device, inbound := range map[string]bool{"out": false, "in": true} {
		t.Run(device, func(t *testing.T) {
			w := newWiring(t, inbound)
			slow(w.modem, device)
			w.config.Follow = true
			watcher := w.watch(t)
			w.load(t, inbound)
			w.await(t, watcher, "cut", func(s Status) bool {
				rate := w.followed.Load()
				return s.State == Following && s.Source == "tcp" && s.Delay > 30*ms && rate > 0 && rate < 2e6
			})
			watcher.Close()
			w.await(t, watcher, "let go of the device", func(Status) bool { return w.taps() == 0 })
		})
	}
}

func TestOtherQueuesDoNotCount(t *testing.T) {
	for _, queue := range []string{"our own", "the other direction's"} {
		t.Run(queue, func(t *testing.T) {
			w := newWiring(t, false)
			slow(w.near, "wan")
			w.config.Follow, w.config.Least, w.config.Most = true, w.config.Rate, w.config.Rate
			if queue != "our own" {
				slow(w.modem, "in")
			}
			watcher := w.watch(t)
			w.load(t, false)
			w.load(t, queue != "our own")
			heard, raised := 0, 0
			w.await(t, watcher, "heard", func(s Status) bool {
				if s.State == Following {
					if heard++; s.Delay > 15*ms {
						raised++
					}
				}
				return heard >= 150
			})
			if raised > heard/3 {
				t.Errorf("%d of %d readings showed a queue", raised, heard)
			}
		})
	}
}

func TestOnlyReflectorsAreEverSentTo(t *testing.T) {
	for _, address := range []string{"10.0.0.2", "fd00::2"} {
		t.Run(address, func(t *testing.T) {
			w := newWiring(t, false)
			echoes := func() (n int) {
				counts, _ := w.far.Command("nstat", "-as", "IcmpMsgInType8", "Icmp6InType128").Output()
				return strings.Count(string(counts), "InType")
			}
			w.config.Follow = true
			silent := w.watch(t)
			w.await(t, silent, "tapped", func(Status) bool { return w.taps() == 1 })
			time.Sleep(300 * ms)
			if s := silent.Status(); s.State != Holding || s.Err != nil || echoes() > 0 {
				t.Errorf("with no reflector: %+v, and %d kinds of echo sent", s, echoes())
			}
			w.config.Reflectors = []netip.Addr{netip.MustParseAddr(address)}
			w.await(t, w.watch(t), "heard", func(s Status) bool { return s.State == Following && s.Source == "reflectors" })
			if echoes() != 1 {
				t.Errorf("%d kinds of echo sent", echoes())
			}
		})
	}
}
