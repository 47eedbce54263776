package runner

import (
	"math"

	"aqmctl/control/units"
	"aqmctl/internal/testenv/qdisc"
	"aqmctl/internal/testenv/result"
	"aqmctl/internal/testenv/testbed"
)

// A bottleneck is whatever shapes and manages one of the router's devices.
type bottleneck interface {
	setRate(units.Rate) error
	settings() map[string]string
	inside() inside
	close()
}

// inside is what only our own datapath can say of itself.
type inside struct {
	probability float64
	state       map[string]float64
	counters    map[result.Key]uint64
	fallback    bool
}

func (j Job) install(bed *testbed.Testbed, queue *qdisc.Device, device string, rate units.Rate) (bottleneck, error) {
	if !j.isPeer() {
		return attach(j, bed, device, rate)
	}
	p, err := j.peer(rate)
	if err != nil {
		return nil, err
	}
	return &kernelPeer{queue, p}, queue.Install(p)
}

type kernelPeer struct {
	device *qdisc.Device
	peer   qdisc.Peer
}

func (k *kernelPeer) setRate(rate units.Rate) error {
	changed := k.peer
	changed.Rate = rate
	return k.device.SetRate(changed)
}

func (k *kernelPeer) settings() map[string]string { return k.peer.Strings() }
func (*kernelPeer) inside() inside                { return inside{probability: math.NaN()} }
func (*kernelPeer) close()                        {}
