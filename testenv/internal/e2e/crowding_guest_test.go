package e2e

import (
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// What a guest does under a rule is none of the owner's business.

const owner, guest = 1, 2 // hosts at home

func guestRule(action string) string {
	return fmt.Sprintf("rule.guest=host %v %s", testbed.HomeAddress(guest, false), action)
}

// A guest in the bulk tier fills the link, which is dear in the VM, and shows the
// fault at half the field's rate too.
func TestTheOwnerDoesNotNoticeAGuestsManyFlows(t *testing.T) {
	eachSide(t, func(t *testing.T, w way) {
		for action, rate := range map[string]units.Rate{"cap 2mbit": 20 * units.Mbit, "tier bulk": 10 * units.Mbit} {
			t.Run(action, func(t *testing.T) {
				l := measuredLab(t, atHome())
				l.attach(w.btf, fmt.Sprintf("wan %s=%v", w.dir.Key("rate"), rate), guestRule(action))
				fetches := hostFlows(owner, 1, w.dir)
				size := rate.Size(80 * ms) // 200 kB at 20 Mbit/s
				fetches.Kind, fetches.Size, fetches.Every = scenario.Transfer, [2]units.Size{size, size}, 400*ms
				fetches.Objects, fetches.Connections = 1, 1
				// Each load makes the same fetches at the same times.
				fetchTime := func() time.Duration {
					load := l.start(rate, fetches)
					defer load.Close()
					return load.measure(3 * time.Second).tallies[0].Completion.Quantile(0.5)
				}
				alone := fetchTime()
				crowd := l.start(rate, hostFlows(guest, 150, w.dir))
				time.Sleep(time.Second)
				testkit.Within(l.m, "the guest's rate", units.Rate(crowd.measure(time.Second).rates()[0]), units.Mbit/2, rate*11/10)
				t.Logf("alone, a fetch takes %v", alone)
				most := alone * 5 / 4
				if w.dir == ingress && action == "tier bulk" {
					most = most * 3 / 2 // what we drop of the guest's has crossed the line, and leaves two thirds of it
				}
				testkit.Within(l.m, "the owner's median fetch", fetchTime(), hostsRTT, most)
			})
		}
	})
}

func TestAGuestsNewFlowsCostTheOwnerNoLookups(t *testing.T) {
	eachSide(t, func(t *testing.T, w way) {
		const guestCap, length, gap = 2 * units.Mbit, 3 * time.Second, time.Second / 500
		const flows, flowsPerLookup, small, large = int(length / gap), 10, 60, 1400
		l := measuredLab(t, atHome())
		ask, answer := large, small
		if w.dir == ingress {
			ask, answer = small, large
		}
		lookups, guests := l.newQueries(owner, flows/flowsPerLookup, small, 2*small), l.newQueries(guest, flows, ask, answer)
		l.attach(w.btf, "wan rate=50mbit ingress.rate=50mbit", guestRule(fmt.Sprint("cap ", guestCap)))

		start := time.Now()
		for i := range flows {
			time.Sleep(time.Until(start.Add(time.Duration(i) * gap)))
			if guests.ask(i); i%flowsPerLookup == 0 {
				lookups.ask(i / flowsPerLookup)
			}
		}
		passed := guests.heard.Load()
		if w.dir == ingress {
			passed = guests.answered()
		}
		const headers = 14 + 20 + 8
		got := units.Rate(float64(passed) * 8 * (large + headers) / time.Since(start).Seconds())
		testkit.Within(l.m, "the guest's rate", got, guestCap*3/4, guestCap*11/10)
		time.Sleep(time.Second)
		testkit.Within(l.m, "the number of the owner's lookups that were lost", int64(len(lookups.sockets))-lookups.answered(), 0, 0)
	})
}

// Queries are UDP flows of one question and one answer each, from a host at home.
type queries struct {
	l        *lab
	sockets  []int
	question []byte
	heard    atomic.Int64 // by the server
}

// newQueries opens all the sockets beforehand, as going into the host for each is slow.
func (l *lab) newQueries(home, count, question, answer int) *queries {
	l.t.Helper()
	q := &queries{l: l, question: make([]byte, question)}
	l.converse(home, false) // resolves the addresses
	path, err := l.Path(testbed.PathSpec{Home: home, RTT: hostsRTT})
	l.must(err)
	var server *net.UDPConn
	l.must(path.Sink.Host.Do(func() (err error) {
		server, err = net.ListenUDP("udp4", &net.UDPAddr{IP: path.Sink.Addr.AsSlice()})
		return err
	}))
	l.t.Cleanup(func() {
		_ = server.Close()
		for _, fd := range q.sockets {
			_ = unix.Close(fd)
		}
	})
	go func() {
		for reply := make([]byte, answer); ; q.heard.Add(1) {
			_, client, err := server.ReadFromUDPAddrPort(reply[:1])
			if err != nil {
				return
			}
			_, _ = server.WriteToUDPAddrPort(reply, client)
		}
	}()
	from := &unix.SockaddrInet4{Addr: path.Source.Addr.As4()}
	to := &unix.SockaddrInet4{Addr: path.Sink.Addr.As4(), Port: int(endOf(server).Port())}
	l.must(path.Source.Host.Do(func() error {
		for range count {
			fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
			if err != nil {
				return err
			}
			q.sockets = append(q.sockets, fd)
			if err := errors.Join(unix.Bind(fd, from), unix.Connect(fd, to)); err != nil {
				return err
			}
		}
		return nil
	}))
	return q
}

func (q *queries) ask(i int) {
	q.l.t.Helper()
	_, err := unix.Write(q.sockets[i], q.question)
	q.l.must(err)
}

// answered takes the answers that have come, and counts them.
func (q *queries) answered() (count int64) {
	for _, fd := range q.sockets {
		if _, err := unix.Read(fd, make([]byte, 1)); err == nil {
			count++
		}
	}
	return count
}
