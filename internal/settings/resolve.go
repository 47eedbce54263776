package settings

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"strconv"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// Device is what the settings depend on of an interface.
type Device struct {
	MTU int
	// Header is the length of the link header: 14 on Ethernet, 0 on a TUN.
	Header units.Size
	// Speed is the port's, or 0 if it reports none.
	Speed units.Rate
	// Pod is set for the node's end of a pod's veth. No line lies before it, and the
	// local host is beyond it.
	Pod bool
	// OneHost is set where the machine forwards nothing, so that all the traffic is its own.
	OneHost bool
}

// Ethernet is an Ethernet device that reports no speed.
func Ethernet(mtu int) Device { return Device{MTU: mtu, Header: 14} }

// Frame is the size of a full packet, as a qdisc counts it. Whatever the MTU allows,
// most paths carry no more than Ethernet does: see Effective.WithFrame.
func (d Device) Frame() units.Size { return units.Size(min(d.MTU, 1500)) + d.Header }

// Effective is every setting of one direction on one device.
type Effective struct {
	// Rate is the line's. Params.Link().Rate is what framing leaves of it for
	// full packets, and so the rate at which the queue drains.
	Rate units.Rate
	// Following may move Rate, which is then only the start.
	Following Following
	Algorithm *control.Algorithm
	Params    control.Params
	ECN       bool
	FastLane  bool
	Calls     bool
	AckFilter bool
	L4S       bool
	Fair      Fair
	// OneHost is set where Fair is FairHost only by default, and there is one host. Its flows then share the link.
	OneHost bool
	Framing units.Framing
	Policy  queue.Policy
	// ChargeDrops counts dropped packets against the rate.
	ChargeDrops bool
	// LongLimit is what the limit would be without room for each flow's two frames, or 0.
	LongLimit units.Size
	Batch     bool
	Split     queue.Split
	// Pod is the Device's. It turns the Policy round: the local host is the
	// destination on egress, and the source on ingress.
	Pod bool

	link   string
	device Device
	jumbo  units.Size
	params map[string]string // as given
}

// Resolve derives one direction's settings. managed is false, with no error, if
// the direction has no rate.
func Resolve(given Given, dir queue.Direction, dev Device) (e Effective, managed bool, err error) {
	drafts, err := readDrafts(given)
	if err != nil {
		return Effective{}, false, err
	}
	d, ok := drafts[dir]
	if !ok {
		return Effective{}, false, invalidf("", "%q is neither egress nor ingress", dir)
	}
	if d.rate == (rateSetting{}) {
		return Effective{}, false, nil
	}
	e, err = d.resolve(dev)
	return e, err == nil, err
}

// Check refuses settings that would be wrong on any ordinary device. It does not
// ask that there be a rate: see Given.Manages.
func Check(given Given) error {
	drafts, err := readDrafts(given)
	if err != nil {
		return err
	}
	for _, dir := range queue.Directions() {
		if d := drafts[dir]; d.rate != (rateSetting{}) {
			if err := d.checkAnywhere(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *draft) checkAnywhere() (first error) {
	for _, mtu := range []int{1500, 576} {
		for _, speed := range []units.Rate{units.Gbit, 10 * units.Mbit, 100 * units.Gbit} {
			dev := Ethernet(mtu)
			dev.Speed = speed
			_, err := d.resolve(dev)
			if err == nil {
				return nil
			}
			if first == nil {
				first = err
			}
		}
	}
	return first
}

func (d *draft) resolve(dev Device) (Effective, error) {
	if dev.MTU <= 0 {
		return Effective{}, fmt.Errorf("the device has an MTU of %d", dev.MTU)
	}
	rate, err := d.rate.on(dev)
	if err != nil {
		return Effective{}, d.blame("rate", err)
	}
	following, rate, err := d.start(rate)
	if err != nil {
		return Effective{}, err
	}
	charge := d.dir == queue.Ingress && !dev.Pod
	if d.chargeDrops != nil {
		charge = *d.chargeDrops
	}
	_, _, fairGiven := d.given.lookup(d.dir, "fair")
	e, err := Effective{Following: following, Algorithm: d.algorithm, device: dev, params: d.params,
		Calls: d.calls, AckFilter: d.ackFilter, L4S: d.l4s, OneHost: d.fair == FairHost && !fairGiven && (dev.OneHost || dev.Pod),
		ECN: d.ecn, FastLane: d.fastLane, Fair: d.fair, Framing: d.framing, link: d.link,
		Policy: d.policy, ChargeDrops: charge, Batch: d.batch, Split: d.split, Pod: dev.Pod}.At(rate)
	if wrong, ok := errors.AsType[*control.ParamError](err); ok {
		if err = wrong.Err; following.Auto && following.Most == 0 {
			err = fmt.Errorf("%w (rate=auto starts at %v unless there is a max-rate)", err, rate)
		}
		err = d.blame(wrong.Name, err)
	}
	return e, err
}

// At returns the same settings at another rate, with what depends on it derived again.
func (e Effective) At(rate units.Rate) (Effective, error) {
	frame := max(e.device.Frame(), e.jumbo)
	cost := max(e.Framing.Cost(frame, e.device.Header), 1)
	drain := units.Rate(math.Round(float64(rate) * float64(frame) / float64(cost)))
	params, err := e.Algorithm.Resolve(control.Link{Rate: drain, Frame: frame}, e.params)
	if err != nil {
		return Effective{}, err
	}
	e.Rate, e.Params, e.LongLimit = rate, e.withRoomForFlows(params), 0
	if e.Params.Limit() != params.Limit() {
		e.LongLimit = params.Limit().Bytes(drain, frame)
	}
	return e, nil
}

// withRoomForFlows lengthens a default limit where drops are charged. Each flow may
// hold two frames there, which on a slow link is more than the usual limit.
func (e Effective) withRoomForFlows(p control.Params) control.Params {
	const frames, longest = 192, time.Second
	link := p.Link()
	room := min(link.Rate.Time(frames*link.Frame), longest).Round(10 * time.Millisecond)
	if _, given := e.params["limit"]; given || !e.ChargeDrops || !e.Algorithm.Fair || e.Fair == FairOff || room <= p.Limit().Time(link.Rate, link.Frame) {
		return p
	}
	longer := map[string]string{"limit": units.TimeDepth(room).String()}
	maps.Copy(longer, e.params)
	if roomy, err := e.Algorithm.Resolve(link, longer); err == nil {
		return roomy
	}
	return p
}

// WithFrame derives the settings again for larger packets that have been seen, or
// with 0 for the usual ones.
func (e Effective) WithFrame(frame units.Size) (Effective, error) {
	if frame == e.jumbo {
		return e, nil
	}
	e.jumbo = frame
	return e.At(e.Rate)
}

// Strings returns every effective value, spelt as set takes it.
func (e Effective) Strings() map[string]string {
	all := e.Params.Strings()
	all["rate"] = e.Rate.String()
	all["algo"] = e.Algorithm.Name
	all["ecn"] = formatSwitch(e.ECN)
	all["fast-lane"] = formatSwitch(e.FastLane)
	all["calls"], all["ack-filter"] = formatSwitch(e.Calls), formatSwitch(e.AckFilter)
	all["l4s"] = formatSwitch(e.L4S)
	all["fair"] = string(e.Fair)
	all["link"], all["overhead"], all["mpu"] = e.link, none, none
	if e.Framing.FromIP {
		all["overhead"] = strconv.Itoa(int(e.Framing.Overhead))
	}
	if e.Framing.MPU > 0 || e.link != none {
		all["mpu"] = strconv.Itoa(int(e.Framing.MPU))
	}
	e.Following.spell(all)
	e.spellPolicy(all)
	return all
}
