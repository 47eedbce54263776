package runner

import (
	"math"
	"os"
	"sync/atomic"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/shaper/sensor"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/qdisc"
	"aqmctl/testenv/result"
	"aqmctl/testenv/variant"
)

// A bottleneck is whatever shapes and manages one of the router's devices.
type bottleneck interface {
	settings() map[string]string
	inside() inside
	// failure says why the law has stopped deciding, if it has.
	failure() error
}

// inside is what only our own datapath can say of itself.
type inside struct {
	probability float64
	state       map[string]float64
	counters    map[result.Key]uint64
	slowLine    bool // status would warn that the rate is above the line's
	fallback    bool
	// followed is the rate, if it follows the line, and lineDelay what we take the line to add, in ms.
	followed  units.Rate
	lineDelay float64
}

// manage puts the variant at a place of one of the router's devices, on a line
// that pushes back if the place has one.
func (r *run) manage(device string, at variant.Place) (*qdisc.Device, bottleneck, error) {
	if _, isPeer := r.Variant.Peer(); isPeer {
		return r.installPeer(device, at)
	}
	e, err := r.settled().Effective(at)
	if err != nil {
		return nil, nil, err
	}
	if r.Scenario.NoBTF {
		defer withoutBTF()()
	}
	attachment, err := r.bed.Router.Attach(device, at.Direction, e)
	if err != nil {
		return nil, nil, err
	}
	r.undo = append(r.undo, attachment.Close)
	root, err := r.openQueue(device, at)
	return root, &product{attachment, e.Strings()}, err
}

// withoutBTF has the loader do as it must on a kernel that has no BTF, until
// restore is called. Only one run is being built at a time.
func withoutBTF() (restore func()) {
	const variable = "AQMCTL_QUEUE_SOURCE"
	was := os.Getenv(variable)
	_ = os.Setenv(variable, "model")
	return func() { _ = os.Setenv(variable, was) }
}

func (r *run) installPeer(device string, at variant.Place) (*qdisc.Device, bottleneck, error) {
	peer, err := r.settled().Qdisc(at)
	if err == nil && at.Direction == queue.Ingress {
		err = r.bed.Router.AddIFB(device)
	}
	if err != nil {
		return nil, nil, err
	}
	root, err := r.openQueue(device, at)
	if err != nil {
		return nil, nil, err
	}
	k := &kernelPeer{peer: peer}
	if err = root.Install(peer); err == nil && peer.Steered() {
		k.rate.Store(int64(peer.Rate))
		err = r.steer(root, k)
	}
	return root, k, err
}

func (r *run) openQueue(device string, at variant.Place) (root *qdisc.Device, err error) {
	if at.Direction == queue.Ingress {
		if device, err = r.bed.Router.IFB(); err != nil {
			return nil, err
		}
	}
	if root, err = qdisc.Open(r.bed.Router.Namespace(), device); err != nil {
		return nil, err
	}
	r.undo = append(r.undo, root.Close)
	if at.Mean > 0 {
		r.undo = append(r.undo, r.bed.Release)
		err = r.bed.PushBack(root)
	}
	return root, err
}

type product struct {
	attachment *testbed.Attachment
	initial    map[string]string
}

func (p *product) settings() map[string]string { return p.initial }

func (p *product) failure() error { return p.attachment.Report().Failure }

func (p *product) inside() inside {
	r := p.attachment.Report()
	c := r.Counters
	followed, lineDelay := r.Rate, milliseconds(r.Line.Delay)
	if r.Line.State == sensor.Fixed {
		followed = 0
	}
	if r.Line.Source == sensor.NoSource {
		lineDelay = math.NaN()
	}
	return inside{
		followed: followed, lineDelay: lineDelay, slowLine: r.Line.Carries > 0,
		probability: float64(r.Probability), state: r.Detail, fallback: r.Fallback,
		counters: map[result.Key]uint64{
			result.DroppedAQM: c.DroppedAQM, result.DroppedOverflow: c.DroppedOverflow,
			result.GuardSpared: c.Spared, result.GuardECN: c.DroppedECN,
			result.GuardFallback: c.DroppedFallback, result.GuardOverruns: r.Overruns,
		},
	}
}

type kernelPeer struct {
	peer qdisc.Peer
	rate atomic.Int64 // 0 unless it is steered
}

func (k *kernelPeer) settings() map[string]string { return k.peer.Strings() }

func (k *kernelPeer) failure() error { return nil }

func (k *kernelPeer) inside() inside {
	return inside{probability: math.NaN(), followed: units.Rate(k.rate.Load()), lineDelay: math.NaN()}
}
