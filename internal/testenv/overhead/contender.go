package overhead

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/direction"
	"aqmctl/internal/loader"
	"aqmctl/internal/settings"
	"aqmctl/internal/shaper"
	"aqmctl/internal/testenv/qdisc"
	"aqmctl/internal/testenv/scenario"
	"aqmctl/internal/testenv/testbed"
)

// The contenders that others are set against.
const (
	plain   = "pfifo"
	bareHTB = "htb"
	cake    = scenario.PeerPrefix + "cake"
)

const (
	mtu   = 1500
	frame = mtu + scenario.LinkHeader
)

var usualContenders = []string{plain, bareHTB, scenario.PeerPrefix + "fq_codel", cake, "auto", "wdse", "nfl", "dewma"}

// A contender is one of the kernel's qdiscs, or with settings, one of ours.
type contender struct {
	name  string
	given settings.Given
}

func parseContender(text string) (contender, error) {
	c := contender{name: text}
	parts := strings.Split(text, ":")
	if parts[0] != plain && parts[0] != bareHTB {
		if err := scenario.CheckAlgo(parts[0]); err != nil {
			return c, fmt.Errorf("%w; here also %s and %s", err, plain, bareHTB)
		}
	}
	if parts[0] == plain || parts[0] == bareHTB || strings.HasPrefix(text, scenario.PeerPrefix) {
		if len(parts) > 1 {
			return c, fmt.Errorf("%s: the kernel's qdiscs take no settings here", text)
		}
		return c, nil
	}
	given, err := settings.ParsePairs(parts[1:])
	if err != nil {
		return c, fmt.Errorf("%s: %w", text, err)
	}
	for key := range given {
		if err := scenario.CheckKey(parts[0], key); err != nil {
			return c, err
		}
	}
	c.given = settings.Given{"algo": parts[0]}
	maps.Copy(c.given, given)
	_, err = c.effective(units.Gbit)
	return c, err
}

func (c contender) effective(rate units.Rate) (settings.Effective, error) {
	given := maps.Clone(c.given)
	given["rate"] = rate.String()
	e, _, err := settings.Resolve(given, direction.Egress, settings.Ethernet(mtu))
	return e, err
}

// A link is a testbed with a contender at its bottleneck.
type link struct {
	*testbed.Testbed
	queue *qdisc.Device
	undo  []func()
}

func (c contender) open(rate units.Rate, offload bool) (*link, error) {
	bed, err := testbed.New(testbed.Config{MTU: mtu, Offload: offload})
	if err != nil {
		return nil, err
	}
	l := &link{Testbed: bed, undo: []func(){bed.Close}}
	if l.queue, err = qdisc.Open(bed.Router.Namespace(), testbed.WAN); err == nil {
		l.undo = append(l.undo, l.queue.Close)
		err = c.install(l, rate)
	}
	if err != nil {
		l.close()
		return nil, fmt.Errorf("%s: %w", c.name, err)
	}
	return l, nil
}

func (c contender) install(l *link, rate units.Rate) error {
	peer := qdisc.Peer{Kind: strings.TrimPrefix(c.name, scenario.PeerPrefix), Rate: rate, Frame: frame}
	switch {
	case c.name == plain:
		return l.queue.PlainFIFO()
	case c.name == bareHTB:
		peer.Kind = plain
		return l.queue.Install(peer)
	case c.given == nil:
		return l.queue.Install(peer)
	}

	e, err := c.effective(rate)
	if err != nil {
		return err
	}
	kernel, err := loader.Open(l.Router.Namespace())
	if err != nil {
		return err
	}
	l.undo = append(l.undo, func() { _ = kernel.Close() })
	device, err := kernel.Device(testbed.WAN)
	if err != nil {
		return err
	}
	record, err := kernel.Plan(device, direction.Egress, shaper.ShapeOf(e), false)
	if err != nil {
		return err
	}
	loop, err := shaper.NewLoop()
	if err != nil {
		return err
	}
	l.undo = append(l.undo, loop.Close)
	_, err = loop.Attach(kernel, record, device, e, rand.Uint64())
	return err
}

func (l *link) close() {
	for _, undo := range slices.Backward(l.undo) {
		undo()
	}
}
