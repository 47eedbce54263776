package testbed

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/line"
)

// Outside is what lies between the router and the receiver. With it, all that
// passes between them crosses the router's WAN device, and every path's round
// trip is spent on the way in, before the modem.
//
//	router wan ---- modem ---- up ----> provider ------------> receiver
//	                      <--- down ---          <--- delays ---
type Outside struct {
	// Up leads away from the router, and Down to it.
	Up, Down Modem
	// Each packet, either way, is lost with the chance Loss, and is otherwise
	// late by up to Jitter, in its order. Seed decides which and how much.
	Loss   float64
	Jitter time.Duration
	Seed   uint64
	// RTT is the round trip to the Reflectors.
	RTT time.Duration
	// Shifts prepares for ShiftDelays.
	Shifts bool
}

// A Modem is a line with a dumb buffer before it. The zero value limits nothing.
type Modem struct {
	line.Line
	Buffer units.Depth
	// Burst, if not 0, is the time between its turns to hand packets over.
	Burst time.Duration
}

// Reflectors returns the addresses beyond the modem that answer the router's pings.
func Reflectors(ipv6 bool) []netip.Addr {
	first := address(receiverNet, 0, ipv6).Next()
	return []netip.Addr{first, first.Next(), first.Next().Next()}
}

// A hop makes a device of that name in both hosts, for packets from the first.
type hop func(from, to *Host, name string) error

func (b *Testbed) plain(from, to *Host, name string) error { return b.veth(from, name, to, name) }

func (b *Testbed) buildOutside() error {
	o := b.config.Outside
	modem, err := b.newHost(forwarding...)
	if err != nil {
		return err
	}
	if err := b.join(modem, WAN, receiverNet); err != nil {
		return err
	}
	var up, down []hop
	if b.config.Uplink.Trace != nil {
		b.gate.stage = &stage{fifo: line.NewFIFO(b.config.Uplink, units.Depth{}, b.frame()), clock: &b.clock}
		up = append(up, b.staged(b.gate.stage))
	}
	for i, hops := range []*[]hop{&up, &down} {
		more, err := b.modemHops(i, []Modem{o.Up, o.Down}[i])
		if err != nil {
			return err
		}
		*hops = append(*hops, more...)
	}
	if b.provider, err = b.newHost(forwarding...); err != nil {
		return err
	}
	return errors.Join(
		b.chain(b.provider, modem, "down", down, everywhere), b.chain(modem, b.provider, "up", up, farEnds, providerAlone),
		b.route(modem, hostDevice, everywhere, routerOutside),
		b.veth(b.Receiver, hostDevice, b.provider, direct), b.route(b.provider, direct, farEnds), b.route(b.provider, "down0", routerOutside),
		b.addRouters(modem), b.addReflectors())
}

// direct is the provider's device that leads to the receiver with no delay.
const direct = "direct"

// A destination is some addresses of either family.
type destination func(ipv6 bool) netip.Prefix

func farEnds(ipv6 bool) netip.Prefix { return network(receiverNet, ipv6) }

func everywhere(ipv6 bool) netip.Prefix { return netip.PrefixFrom(address(0, 0, ipv6), 0).Masked() }

func routerOutside(ipv6 bool) netip.Prefix { return alone(address(receiverNet, 0, ipv6)) }

// chain leads the packets for some destinations from one host to another over the hops.
func (b *Testbed) chain(from, last *Host, name string, hops []hop, beyond ...destination) (err error) {
	if hops == nil {
		hops = []hop{b.plain}
	}
	for i, build := range hops {
		to, device := last, fmt.Sprintf("%s%d", name, i)
		if i < len(hops)-1 {
			if to, err = b.newHost(forwarding...); err != nil {
				return err
			}
		}
		if err := build(from, to, device); err != nil {
			return fmt.Errorf("make the line: %w", err)
		}
		if err := b.route(from, device, beyond...); err != nil {
			return err
		}
		from = to
	}
	return nil
}

func (b *Testbed) route(h *Host, device string, all ...destination) error {
	link, err := h.link.LinkByName(device)
	if err != nil {
		return err
	}
	for _, ipv6 := range b.families() {
		for _, prefix := range all {
			if err := h.link.RouteAdd(&netlink.Route{LinkIndex: link.Attrs().Index, Dst: ipNet(prefix(ipv6))}); err != nil {
				return fmt.Errorf("route %s: %w", prefix(ipv6), err)
			}
		}
	}
	return h.await(link, netip.Addr{})
}

// modemHops leaves to the kernel what it does exactly and alike in every
// version. Its random numbers take no seed before Linux 6.6, and its shapers
// cannot stop.
func (b *Testbed) modemHops(way int, m Modem) ([]hop, error) {
	o := b.config.Outside
	random := o.Loss > 0 || o.Jitter > 0
	if !random && !m.Exists() {
		return nil, nil
	}
	s := &stage{clock: &b.clock, loss: o.Loss, jitter: o.Jitter, burst: m.Burst, random: rand.New(rand.NewPCG(o.Seed, ^uint64(way)))}
	if m.Exists() {
		s.fifo = line.NewFIFO(m.Line, m.Buffer, b.frame())
	}
	netem, err := b.hasNetem()
	if err != nil || !netem || random || m.Stops() {
		b.modems[way] = s
		return []hop{b.staged(s)}, err
	}
	k := &kernelModem{curve: m.Curve(), fifo: s.fifo, frame: b.frame(), burst: m.Burst}
	b.modems[way] = k
	return []hop{func(from, to *Host, name string) error { return b.kernelLine(k, from, to, name) }}, nil
}

// kernelLine puts the buffer and the wire on two devices. The host between them
// does not route, so that a packet's TTL does not tell of it.
func (b *Testbed) kernelLine(k *kernelModem, from, to *Host, name string) error {
	const in, out = "in", "out"
	between, err := b.newHost()
	if err != nil {
		return err
	}
	if err := errors.Join(b.veth(from, name, between, in), b.veth(between, out, to, name)); err != nil {
		return err
	}
	if k.buffer, err = b.queue(from, name); err != nil {
		return err
	}
	if k.wire, err = b.queue(between, out); err != nil {
		return err
	}
	return between.redirect(in, out)
}

func (b *Testbed) staged(s *stage) hop {
	return func(from, to *Host, name string) error {
		_, err := b.tunPair(from, to, name, 0, s)
		return err
	}
}

func (b *Testbed) addReflectors() error {
	back, err := b.delayed(b.Receiver, b.config.Outside.RTT)
	if err != nil {
		return err
	}
	for _, ipv6 := range b.families() {
		for _, a := range Reflectors(ipv6) {
			if err := errors.Join(b.Receiver.addAddress(back, a), b.Receiver.await(back, a)); err != nil {
				return err
			}
		}
	}
	return b.route(b.Receiver, back.Attrs().Name, routerOutside)
}
