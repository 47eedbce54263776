package overhead

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/qdisc"
	"aqmctl/testenv/scenario"
	"aqmctl/testenv/variant"
)

// The contenders that others are set against.
const (
	plain   = "pfifo"
	bareHTB = "htb"
	cake    = variant.PeerPrefix + "cake"
)

const (
	mtu   = 1500
	frame = mtu + scenario.LinkHeader
)

// usual lists the contenders of a setup. Batches reach every htb of a machine, so
// unless they are asked for they are tried only in our own virtual one.
func (s setup) usual() []string {
	names := []string{plain, cake, "auto"}
	if s.name == bare.name {
		names = []string{plain, bareHTB, variant.PeerPrefix + "fq_codel", cake, "auto", "wdse", "nfl", "dewma"}
	}
	if os.Getenv("AQMCTL_VM") != "" {
		names = append(names, "auto:batch=on")
	}
	return names
}

// A contender is a variant, or one of two that only mark what shaping costs at
// least, in a setup.
type contender struct {
	variant.Variant
	setup setup
}

func (s setup) contender(text string) (contender, error) {
	if text == plain || text == bareHTB {
		return contender{variant.Variant{Text: text}, s}, nil
	}
	if name, _, keyed := strings.Cut(text, ":"); keyed && (name == plain || name == bareHTB || strings.HasPrefix(name, variant.PeerPrefix)) {
		return contender{}, fmt.Errorf("%s: the kernel's qdiscs take no settings here; --setup gives cake its own", text)
	}
	v, err := variant.Parse(text)
	if errors.Is(err, variant.ErrUnknown) {
		return contender{}, fmt.Errorf("%w; here also %s and %s", err, plain, bareHTB)
	} else if err != nil {
		return contender{}, err
	}
	for key := range v.Given {
		if _, name, _ := settings.CutDirection(key); name == "rate" {
			return contender{}, fmt.Errorf("%s: each load has its own rate here", text)
		}
	}
	if _, isPeer := v.Peer(); !isPeer {
		v = v.Over(s.ours)
	} else if text == cake {
		v = v.Over(s.cake)
	}
	return contender{v, s}, v.Check(s.place(units.Gbit))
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
	if err := c.install(l, rate); err != nil {
		l.close()
		return nil, fmt.Errorf("%s: %w", c.Text, err)
	}
	return l, nil
}

func (c contender) install(l *link, rate units.Rate) error {
	if _, isPeer := c.Peer(); !isPeer && c.Text != plain && c.Text != bareHTB {
		return c.attach(l, rate)
	}
	// Even the pfifo has an ifb, so that what is above it is the shaper's alone.
	if c.setup.dir == queue.Ingress {
		if err := l.Router.AddIFB(testbed.WAN); err != nil {
			return err
		}
	}
	switch err := l.findQueue(c.setup.dir); {
	case err != nil:
		return err
	case c.Text == plain:
		return l.queue.PlainFIFO()
	}
	peer, err := c.peer(rate)
	if err != nil {
		return err
	}
	return l.queue.Install(peer)
}

func (c contender) peer(rate units.Rate) (qdisc.Peer, error) {
	if c.Text == bareHTB {
		return qdisc.Peer{Kind: plain, Rate: rate, Frame: frame}, nil
	}
	return c.Qdisc(c.setup.place(rate))
}

func (c contender) attach(l *link, rate units.Rate) error {
	e, err := c.Effective(c.setup.place(rate))
	if err != nil {
		return err
	}
	attachment, err := l.Router.Attach(testbed.WAN, c.setup.dir, e)
	if err != nil {
		return err
	}
	l.undo = append(l.undo, attachment.Close)
	return l.findQueue(c.setup.dir)
}

func (l *link) findQueue(dir queue.Direction) (err error) {
	device := testbed.WAN
	if dir == queue.Ingress {
		if device, err = l.Router.IFB(); err != nil {
			return err
		}
	}
	if l.queue, err = qdisc.Open(l.Router.Namespace(), device); err == nil {
		l.undo = append(l.undo, l.queue.Close)
	}
	return err
}

func (l *link) close() {
	for _, undo := range slices.Backward(l.undo) {
		undo()
	}
}
