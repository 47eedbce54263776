package runner

import (
	"math/rand/v2"

	"aqmctl/control/units"
	"aqmctl/internal/direction"
	"aqmctl/internal/loader"
	"aqmctl/internal/shaper"
	"aqmctl/internal/testenv/result"
	"aqmctl/internal/testenv/testbed"
)

// An attachment is the product on a router's device, as the daemon runs it.
type attachment struct {
	job     Job
	kernel  *loader.Kernel
	loop    *shaper.Loop
	shaper  *shaper.Shaper
	device  loader.Device
	initial map[string]string
}

func attach(job Job, bed *testbed.Testbed, device string, rate units.Rate) (bottleneck, error) {
	a := &attachment{job: job}
	if err := a.open(bed, device, rate); err != nil {
		a.close()
		return nil, err
	}
	return a, nil
}

func (a *attachment) open(bed *testbed.Testbed, device string, rate units.Rate) error {
	effective, err := a.job.effective(rate)
	if err != nil {
		return err
	}
	a.initial = effective.Strings()
	if a.kernel, err = loader.Open(bed.Router.Namespace()); err != nil {
		return err
	}
	if a.device, err = a.kernel.Device(device); err != nil {
		return err
	}
	record, err := a.kernel.Plan(a.device, direction.Egress, shaper.ShapeOf(effective), false)
	if err != nil {
		return err
	}
	if a.loop, err = shaper.NewLoop(); err != nil {
		return err
	}
	a.shaper, err = a.loop.Attach(a.kernel, record, a.device, effective, rand.Uint64())
	return err
}

func (a *attachment) setRate(rate units.Rate) error {
	effective, err := a.job.effective(rate)
	if err != nil {
		return err
	}
	return a.shaper.Apply(a.device, effective)
}

func (a *attachment) settings() map[string]string { return a.initial }

func (a *attachment) inside() inside {
	r := a.shaper.Report()
	c := r.Counters
	return inside{
		probability: float64(r.Probability), state: r.Detail, fallback: r.Fallback,
		counters: map[result.Key]uint64{
			result.DroppedAQM: c.DroppedAQM, result.DroppedOverflow: c.DroppedOverflow,
			result.GuardSpared: c.Spared, result.GuardECN: c.DroppedECN,
			result.GuardFallback: c.DroppedFallback, result.GuardOverruns: c.Overruns,
		},
	}
}

// close leaves the tree, which goes with the namespace.
func (a *attachment) close() {
	if a.shaper != nil {
		a.shaper.Close()
	}
	if a.loop != nil {
		a.loop.Close()
	}
	if a.kernel != nil {
		a.kernel.Close()
	}
}
