package traffic

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// handshake returns a load, and the two ends of one connection on its path.
func handshake(t *testing.T, tcp testbed.TCP, change func(*scenario.Group)) (_ *Load, near, far *stream) {
	t.Helper()
	testkit.NeedRoot(t)
	bed, err := testbed.New(testbed.Config{TCP: tcp})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(bed.Close)
	l, err := Open(bed, link, []scenario.Group{scenario.NewGroup(scenario.Bulk, link)}, time.Second, 1)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Close)
	g := l.groups[0]
	change(g.spec)
	client, server, err := g.pair(g.path.Source, g.path.Sink)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = client.Close(), server.Close() })
	return l, client.(*stream), server.(*stream)
}

func TestTheKernelHasTheTCPThatIsAskedFor(t *testing.T) {
	const sack = 2 // TCPI_OPT_SACK
	read := func(tcp testbed.TCP) unix.TCPInfo {
		_, client, _ := handshake(t, tcp, func(*scenario.Group) {})
		return *client.info()
	}
	if i := read(testbed.TCP{}); i.Options&sack == 0 || i.Snd_wnd <= 8760 {
		t.Errorf("Linux's own has the options %#x and is offered %d bytes", i.Options, i.Snd_wnd)
	}
	i := read(testbed.TCP{NoSACK: true, InitialWindow: 3, MaxWindow: 8760, MinRTO: 30 * time.Second})
	if i.Options&sack != 0 || i.Snd_cwnd > 3 || i.Snd_wnd != 8760 || i.Rto < 30e6 {
		t.Errorf("options %#x, a window of %d, %d bytes offered, a timeout of %d µs", i.Options, i.Snd_cwnd, i.Snd_wnd, i.Rto)
	}
}

func TestWithNoDelayedACKsEverySegmentIsAcknowledged(t *testing.T) {
	acksPerSegment := func(tcp testbed.TCP) float64 {
		_, client, server := handshake(t, tcp, func(*scenario.Group) {})
		const size = 1 << 20
		go func() { _ = send(client, size) }()
		// Nothing is read: segments that find a reader in the socket share an acknowledgement.
		for began := time.Now(); server.info().Bytes_received < size; time.Sleep(100 * time.Millisecond) {
			if time.Since(began) > time.Minute {
				t.Fatal("the data did not arrive")
			}
		}
		info := server.info()
		t.Logf("%+v: %d acknowledgements of %d segments", tcp, info.Segs_out, info.Data_segs_in)
		return float64(info.Segs_out) / float64(info.Data_segs_in)
	}
	if usual, quick := acksPerSegment(testbed.TCP{}), acksPerSegment(testbed.TCP{NoDelayedACKs: true}); quick < 0.9 || usual > 0.9 {
		t.Errorf("%.2f acknowledgements a segment, against the usual %.2f", quick, usual)
	}
}

func TestAConnectionWithoutItsECNIsCounted(t *testing.T) {
	for want, ecn := range []bool{false, true} {
		// The path was built for no ECN.
		if l, _, _ := handshake(t, testbed.TCP{}, func(g *scenario.Group) { g.ECN = ecn }); l.WrongECN() != want {
			t.Errorf("with ecn = %v, %d are counted", ecn, l.WrongECN())
		}
	}
}
