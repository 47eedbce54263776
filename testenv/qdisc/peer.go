package qdisc

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

const (
	rootHandle  = 0x1_0000
	classHandle = 0x1_0001
	leafHandle  = 0x2_0000
	gateHandle  = 0x3_0000
)

// Peers lists the kernel's qdiscs that can hold a bottleneck.
func Peers() []string { return []string{"cake", "fq_codel", "codel", "pie", "fq_pie", "red", "fifo"} }

// Unshaped is the Kind of a Peer that shapes nothing, and so leaves the queue to the modem.
const Unshaped = "unshaped"

// A Peer is one of the kernel's qdiscs as a bottleneck: cake with its own
// shaper, and any other under an htb.
type Peer struct {
	Kind string
	Rate units.Rate
	// Least and Most, if either is not 0, are the limits between which the lab moves Rate.
	Least, Most units.Rate
	// Mean, if not 0, is the rate at which a limit in time is sized.
	Mean units.Rate
	// Frame is the size of a full packet with its link header.
	Frame units.Size
	ECN   bool
	// Step, if not 0, is the wait past which fq_codel marks every ECT(1) packet.
	Step time.Duration
	// Target, RTT and Limit (in packets) keep the qdisc's default when 0.
	Target, RTT time.Duration
	Limit       int
	// Options are cake's own, by their Keys.
	Options map[string]string
}

// Steered reports whether the peer's rate is to follow the line.
func (p Peer) Steered() bool { return p.Least != 0 || p.Most != 0 }

// top returns the parent of a peer: the root, or else the tbf that is there.
func (d *Device) top() uint32 {
	if d.gate != 0 {
		return d.gate + 1
	}
	return netlink.HANDLE_ROOT
}

// Install makes p the device's root, or hangs it beneath a Throttle.
func (d *Device) Install(p Peer) error {
	switch p.Kind {
	case "cake":
		return d.put(unix.RTM_NEWQDISC, rootHandle, d.top(), p.Kind, p.cake())
	case Unshaped:
		return d.put(unix.RTM_NEWQDISC, rootHandle, d.top(), "pfifo", fifoOptions())
	}
	var leaf *nl.RtAttr
	kind := p.Kind
	switch p.Kind {
	case "fq_codel":
		if p.Step > 0 && !selectsECT1() {
			return fmt.Errorf("%w ce_threshold_selector in fq_codel, which came with Linux 5.16", ErrMissing)
		}
		leaf = p.fqCodel()
	case "codel":
		leaf = p.codel()
	case "pie":
		leaf = p.pie()
	case "fq_pie":
		leaf = p.fqPie()
	case "red":
		leaf = p.red()
	case "fifo":
		kind, leaf = "bfifo", nl.NewRtAttr(nl.TCA_OPTIONS, words(uint32(min(units.Size(p.Limit)*p.Frame, math.MaxInt32))))
	case "pfifo":
		leaf = fifoOptions()
	default:
		return fmt.Errorf("%q is not a peer", p.Kind)
	}
	if err := d.putHTB(d.top(), classHandle); err != nil {
		return err
	}
	if err := d.SetRate(p); err != nil {
		return err
	}
	return d.put(unix.RTM_NEWQDISC, leafHandle, classHandle, kind, leaf)
}

// selectsECT1 reports whether fq_codel can keep its step for ECT(1). An older one
// passes over the selector, and would mark every ECN flow by the step.
func selectsECT1() bool {
	var name unix.Utsname
	var major, minor int
	_ = unix.Uname(&name)
	_, _ = fmt.Sscanf(unix.ByteSliceToString(name.Release[:]), "%d.%d", &major, &minor)
	return major > 5 || major == 5 && minor >= 16
}

// PlainFIFO makes the root a pfifo, which shapes nothing.
func (d *Device) PlainFIFO() error {
	return d.put(unix.RTM_NEWQDISC, rootHandle, netlink.HANDLE_ROOT, "pfifo", fifoOptions())
}

func fifoOptions() *nl.RtAttr {
	const packets = 1000 // the usual txqueuelen
	return nl.NewRtAttr(nl.TCA_OPTIONS, words(packets))
}

// SetRate changes the shaper of an installed peer to p.Rate.
func (d *Device) SetRate(p Peer) error {
	if p.Kind == "cake" {
		return d.put(unix.RTM_NEWQDISC, rootHandle, d.top(), p.Kind, p.cake())
	}
	// A millisecond of burst rides out timer jitter; it is what sqm-scripts uses.
	return d.putClass(classHandle, p.Rate, p.Frame, max(time.Millisecond, p.Rate.Time(p.Frame)))
}

// numbers builds options of 32-bit attributes, and leaves out those that are 0.
func numbers(values map[int]int64) *nl.RtAttr {
	options := nl.NewRtAttr(nl.TCA_OPTIONS|unix.NLA_F_NESTED, nil) // fq_pie insists on the flag
	for attr, v := range values {
		if v != 0 {
			options.AddRtAttr(attr, nl.Uint32Attr(uint32(v)))
		}
	}
	return options
}

func (p Peer) ecn() int64 {
	if p.ECN {
		return 1
	}
	return 0
}

// target is the given one, or else the qdisc's usual one raised to a frame and
// a half, under which a slow link could never drain to it.
func (p Peer) target(usual time.Duration) time.Duration {
	return cmp.Or(p.Target, max(usual, p.Rate.Time(p.Frame*3/2)))
}

// The attribute numbers below are those of linux/pkt_sched.h.

func (p Peer) fqCodel() *nl.RtAttr {
	const quantum, ceThreshold, selector, mask = 6, 7, 10, 11
	const ect1, ecnField = 0x1, 0x3
	options := p.codel() // the two number their common attributes alike
	options.AddRtAttr(quantum, nl.Uint32Attr(uint32(p.Frame)))
	if p.Step > 0 {
		options.AddRtAttr(ceThreshold, nl.Uint32Attr(uint32(p.Step.Microseconds())))
		options.AddRtAttr(selector, nl.Uint8Attr(ect1))
		options.AddRtAttr(mask, nl.Uint8Attr(ecnField))
	}
	return options
}

func (p Peer) codel() *nl.RtAttr {
	const target, limit, interval, ecn = 1, 2, 3, 4
	t := p.target(5 * time.Millisecond)
	options := numbers(map[int]int64{
		target: t.Microseconds(), limit: int64(p.Limit),
		interval: cmp.Or(p.RTT, 95*time.Millisecond+t).Microseconds(),
	})
	options.AddRtAttr(ecn, nl.Uint32Attr(uint32(p.ecn())))
	return options
}

func (p Peer) pie() *nl.RtAttr {
	const target, limit, ecn = 1, 2, 6
	return numbers(map[int]int64{target: p.target(15 * time.Millisecond).Microseconds(), limit: int64(p.Limit), ecn: p.ecn()})
}

func (p Peer) fqPie() *nl.RtAttr {
	const limit, target, ecn = 1, 3, 10
	return numbers(map[int]int64{target: p.target(15 * time.Millisecond).Microseconds(), limit: int64(p.Limit), ecn: p.ecn()})
}

// red is adaptive RED with the lower threshold at the target and five packets or
// more, and the upper at three times that. It averages over about as many
// packets as the lower threshold holds. The kernel drops everything above the
// upper one, so Floyd's average over a second would idle a third of the link.
func (p Peer) red() *nl.RtAttr {
	const parms, stab, maxP = 1, 2, 3
	const flagECN, flagAdaptive = 1, 4
	low := max(5*p.Frame, p.Rate.Size(cmp.Or(p.Target, 5*time.Millisecond)))
	limit := cmp.Or(units.Size(p.Limit)*p.Frame, max(12*low, p.Rate.Size(100*time.Millisecond)))
	frameTime := p.Rate.Time(p.Frame)
	// The kernel shifts the thresholds left by the weight's logarithm, in 32 bits.
	weightLog := max(1, min(math.Round(math.Log2(float64(low/p.Frame))), 30-math.Ceil(math.Log2(float64(3*low)))))
	// The table gives, for an idle time in cells of 2^cellLog µs, how many
	// times the average is halved.
	halvingsPerMicro := -math.Log2(1-math.Exp2(-weightLog)) / (frameTime.Seconds() * 1e6)
	cellLog := max(0, math.Ceil(math.Log2(31/halvingsPerMicro/255)))
	table := make([]byte, 256)
	for i := range table {
		table[i] = byte(min(31, float64(i)*math.Exp2(cellLog)*halvingsPerMicro))
	}
	options := numbers(map[int]int64{maxP: math.MaxUint32 / 10})
	// struct tc_red_qopt: limit, min, max; Wlog, Plog, Scell_log, flags.
	options.AddRtAttr(parms, append(words(uint32(limit), uint32(low), uint32(3*low)),
		byte(weightLog), 0, byte(cellLog), byte(flagAdaptive|flagECN*p.ecn())))
	options.AddRtAttr(stab, table)
	return options
}
