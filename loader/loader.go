// Package loader shapes a network device from your own program, with no daemon.
//
// [Open] puts a queue on a device: a shaper, one or more lanes, and the BPF program
// that samples them and drops or marks. Then, every few milliseconds, read its
// [Queue.Samples] and [Queue.Decide] on a probability for each lane. [Queue.Reshape]
// changes the rate or anything else live, and [Queue.Close] puts back what was there.
//
// If the decisions stop for a quarter of a second, the program holds the queue by a
// rule of its own, so a caller that dies leaves the link shaped and working, and
// `aqmctl detach` removes the queue. It all takes root.
//
// To run a law from package control with all that a tick measures for it, register
// the law and use the daemon or the lab: see packages userspace and testenv.
package loader

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/loader/attach"
)

// Options say where a queue goes.
type Options struct {
	// Netns is the name or path of a network namespace, or "" for the current one.
	Netns  string
	Device string
	// Ingress shapes what the device receives, and not what it sends.
	Ingress bool
}

// Shape is what a queue does, whatever is decided.
type Shape struct {
	Rate units.Rate
	// Limit is the size of the buffer. If it is 0, that holds 100 ms, or 16 frames if more.
	Limit units.Size
	// Fair gives each flow a lane, served in turn, and FastLane lets sparse flows pass.
	// With neither, all traffic is in one lane.
	Fair, FastLane bool
	// ECN marks the packets that can take a mark, and drops only the others.
	ECN bool
}

// Sample is a packet that was offered to a lane, and the backlog that it found there.
type Sample struct {
	Lane  int
	Bytes units.Size
}

// Queue is one direction of one device. It is not safe for concurrent use.
type Queue struct {
	kernel  *attach.Kernel
	record  queue.Record
	queue   queue.Queue
	samples []queue.Sample
}

// hold is how long a decision lasts.
const hold = 250 * time.Millisecond

// Open puts a queue on a device. It refuses one on which someone has set up a qdisc
// of their own. If it fails, the device is as it was.
func Open(where Options, shape Shape) (*Queue, error) {
	ns, err := machine.OpenNamespace(where.Netns)
	if err != nil {
		return nil, err
	}
	defer ns.Close()
	q := &Queue{}
	if q.kernel, err = attach.Open(ns.Handle); err != nil {
		return nil, err
	}
	if err := q.attach(where, shape); err != nil {
		return nil, errors.Join(err, q.kernel.Close())
	}
	return q, nil
}

func (q *Queue) attach(where Options, shape Shape) error {
	dev, err := q.kernel.Device(where.Device)
	if err != nil {
		return err
	}
	dir := queue.Egress
	if where.Ingress {
		dir = queue.Ingress
	}
	if q.record, err = q.kernel.Plan(dev, dir, shape.on(dev), false); err != nil {
		return err
	}
	q.queue, err = q.kernel.Attach(q.record, shape.on(dev), queue.Identity{HashKey: rand.Uint64()})
	return err
}

func (s Shape) on(dev queue.Device) queue.Shape {
	frame := settings.Device{MTU: dev.MTU, Header: dev.Header}.Frame()
	shape := queue.Shape{
		Rate: s.Rate, Frame: frame, ECN: s.ECN, FastLane: s.FastLane,
		Limit:  min(cmp.Or(max(s.Limit, 0), max(s.Rate.Size(100*time.Millisecond), 16*frame)), math.MaxInt32),
		Target: max(s.Rate.Size(5*time.Millisecond), frame*3/2),
	}
	if s.Fair {
		shape.Fair = queue.FairFlow
	}
	return shape
}

// Samples appends the arrivals since the last call, oldest first. The latest 1,792
// are kept. Packets that took the fast lane are not among them. The call also adds
// lanes when flows need more; the error is from that, and the samples are good anyway.
func (q *Queue) Samples(samples []Sample) (_ []Sample, err error) {
	now := queue.Now()
	q.queue.Latest(now) // where the memory is copied, this fetches how far the ring has been written
	q.samples, _ = q.queue.ReadSamples(q.samples[:0], now)
	for _, s := range q.samples {
		samples = append(samples, Sample{Lane: s.Lane, Bytes: s.Bytes})
	}
	if q.queue.NeedsTending(now) {
		err = q.queue.Tend()
	}
	return samples, err
}

// Decide says what to do with the packets that come to the lane of a Sample, until
// the next decision or until another flow takes the lane. The program spares a packet
// when the link would go idle, and those of a flow far under its share.
func (q *Queue) Decide(lane int, d control.Decision) error {
	if lane < queue.FirstBulkLane || lane >= queue.MaxLanes {
		return fmt.Errorf("there is no lane %d", lane)
	}
	if !(d.Probability >= 0 && d.Probability <= 1) {
		return fmt.Errorf("a probability of %v is not from 0 to 1", d.Probability)
	}
	q.queue.Decide(lane, queue.Decision{
		Probability: d.Probability, Ramp: d.Ramp, DropECN: d.Probability > d.DropAbove, EvenEmpty: d.EvenEmpty, Generation: q.queue.Lane(lane, 0).Generation,
	})
	q.queue.SetDeadline(queue.Now().Add(hold))
	return nil
}

// Reshape changes the queue under its traffic. If it fails, the old shape holds.
func (q *Queue) Reshape(shape Shape) error {
	dev, err := q.kernel.DeviceAt(q.record.Index)
	if err == nil {
		err = q.queue.Set(shape.on(dev), dev)
	}
	if err == nil {
		q.queue.SetDrain(shape.Rate)
		q.queue.SetPoolDrain(0, shape.Rate)
	}
	return err
}

// Close removes the queue, and leaves the device as Open found it. Do not use the
// Queue afterwards.
func (q *Queue) Close() error {
	q.queue.Close()
	return errors.Join(q.kernel.Detach(q.record), q.kernel.Close())
}
