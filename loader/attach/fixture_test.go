package attach

import (
	"encoding/json"
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/vishvananda/netlink/nl"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/loader/internal/rtnl"
)

var (
	plainShape = queue.Shape{Frame: 1514, Rate: 20 * units.Mbit, Target: 1 << 19, Limit: 1 << 20}
	directions = []queue.Direction{queue.Egress, queue.Ingress}
)

// fixture is a veth pair from eth0, in the namespace under test, to a peer.
type fixture struct {
	*testkit.Namespace
	t         *testing.T
	peer      *testkit.Namespace
	k         *Kernel
	near, far *net.UDPConn
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	f := &fixture{t: t, Namespace: testkit.NewNamespace(t), peer: testkit.NewNamespace(t)}
	listen := func(ns *testkit.Namespace, first, ip string) (conn *net.UDPConn) {
		ns.Batch("ip", first+"link set eth0 addrgenmode none\nlink set eth0 up\naddress add "+ip+"/24 dev eth0")
		ns.Do(func() (err error) {
			conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.ParseIP(ip), Port: 9})
			return err
		})
		t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
	f.near = listen(f.Namespace, "link add eth0 txqueuelen 0 type veth peer name eth0 netns "+f.peer.Name+"\n", "10.0.0.1")
	f.far = listen(f.peer, "", "10.0.0.2")
	var err error
	f.k, err = Open(f.Handle)
	f.must(err)
	t.Cleanup(func() { _ = f.k.Close() })
	return f
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) device(name string) queue.Device {
	f.t.Helper()
	dev, err := f.k.Device(name)
	f.must(err)
	return dev
}

// plan returns the Record as it comes back from a journal.
func (f *fixture) plan(name string, dir queue.Direction, replace bool) queue.Record {
	f.t.Helper()
	planned, err := f.k.Plan(f.device(name), dir, plainShape, replace)
	f.must(err)
	stored, err := json.Marshal(planned)
	f.must(err)
	var rec queue.Record
	f.must(json.Unmarshal(stored, &rec))
	return rec
}

func (f *fixture) attach(name string, dir queue.Direction, shape queue.Shape) (queue.Record, *Queue) {
	f.t.Helper()
	rec := f.plan(name, dir, false)
	q, err := f.k.Attach(rec, shape, queue.Identity{})
	f.must(err)
	f.t.Cleanup(q.Close)
	return rec, q.(*Queue)
}

// flows checks that a datagram of the given size crosses the link each way.
func (f *fixture) flows(size int) {
	f.t.Helper()
	buf := make([]byte, size)
	for _, ends := range [][2]*net.UDPConn{{f.near, f.far}, {f.far, f.near}} {
		_, err := ends[0].WriteTo(buf, ends[1].LocalAddr())
		f.must(err)
		f.must(ends[1].SetReadDeadline(time.Now().Add(5 * time.Second)))
		_, err = ends[1].Read(buf)
		f.must(err)
	}
}

func (f *fixture) unchanged(before string) {
	f.t.Helper()
	after := f.Snapshot()
	// The kernel lets go of a deleted filter's actions a little later.
	for end := time.Now().Add(2 * time.Second); after != before && time.Now().Before(end); after = f.Snapshot() {
		time.Sleep(20 * time.Millisecond)
	}
	if diff := cmp.Diff(strings.Split(before, "\n"), strings.Split(after, "\n")); diff != "" {
		f.t.Fatalf("tc and ip show a change (-before +after):\n%s", diff)
	}
}

func (f *fixture) state(rec queue.Record) queue.Health {
	f.t.Helper()
	health, err := f.k.Check(rec)
	f.must(err)
	return health
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

// setUp runs a script of tc lines, after those that start with "ip".
func (f *fixture) setUp(script string) {
	f.t.Helper()
	lines := map[bool]string{}
	for line := range strings.Lines(strings.TrimSpace(script)) {
		rest, isIP := strings.CutPrefix(strings.TrimSpace(line), "ip ")
		lines[isIP] += rest + "\n"
	}
	if lines[true] != "" {
		f.Batch("ip", lines[true])
	}
	if lines[false] != "" {
		f.Batch("tc", lines[false])
	}
}

func wantError(t *testing.T, err, cause error, parts ...string) {
	t.Helper()
	if !errors.Is(err, cause) {
		t.Fatalf("got error %v, want %v", err, cause)
	}
	wantText(t, err.Error(), parts...)
}

// sweep removes what is ours as a daemon with no journal does.
func (f *fixture) sweep(name string) ([]queue.Record, error) {
	found, err := f.k.Find(name)
	for _, rec := range found {
		f.must(f.k.Detach(rec))
	}
	return found, err
}

type rootStats struct {
	Kind      string
	Packets   int
	Drops     uint32
	SentBytes uint64
}

func (f *fixture) rootStats(q *Queue) (rootStats, error) {
	root, err := f.k.Qdisc(q.index, rtnl.RootParent)
	packets, _ := root.Backlog()
	all := root.Attrs.Nested(nl.TCA_STATS2)
	return rootStats{root.Kind, packets, rtnl.U32At(all.Get(nl.TCA_STATS_QUEUE), 8), rtnl.U64At(all.Get(nl.TCA_STATS_BASIC), 0)}, err
}
