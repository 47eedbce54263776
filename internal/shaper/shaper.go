package shaper

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"aqmctl/internal/datapath"
	"aqmctl/internal/loader"
	"aqmctl/internal/settings"
)

// Shaper is one managed direction of one interface.
type Shaper struct {
	loop   *Loop
	id     uint32
	due    datapath.Instant // guarded by loop.mu
	kernel *loader.Kernel
	record loader.Record

	// slow is held across netlink requests, which can wait on other programs for
	// long. A tick never takes it. It is taken before mu.
	slow     sync.Mutex
	program  *datapath.Datapath // nil once closed
	tree     *loader.Tree
	shape    loader.Shape
	natErr   error // why fair=host cannot see behind NAT
	choreErr error
	sent     datapath.Counters // as last reported
	busy     atomic.Bool       // a chore is under way

	mu        sync.Mutex
	regulator *regulator // nil once closed
	upkeep    upkeep
}

// ShapeOf returns the part of the settings that the qdisc tree needs.
func ShapeOf(e settings.Effective) loader.Shape {
	link := e.Params.Link()
	return loader.Shape{
		Rate:    e.Rate,
		Framing: e.Framing,
		Limit:   e.Params.Limit().Bytes(link.Rate, link.Frame),
		Fair:    e.Fair != settings.FairOff,
		OneLane: e.Fair == settings.FairOff && !e.FastLane,
	}
}

// Attach builds the tree that the record plans, and starts to control it.
func (l *Loop) Attach(k *loader.Kernel, r loader.Record, dev loader.Device, e settings.Effective, hashKey uint64) (*Shaper, error) {
	return l.start(k.Attach, k, r, dev, e, hashKey)
}

// Adopt takes over a tree that is there already, and loses no packet.
func (l *Loop) Adopt(k *loader.Kernel, r loader.Record, dev loader.Device, e settings.Effective, hashKey uint64) (*Shaper, error) {
	return l.start(k.Adopt, k, r, dev, e, hashKey)
}

// Expect prepares for count more calls of Attach, which then return sooner.
func (l *Loop) Expect(count int) { l.programs.Stock(count) }

type builder func(loader.Record, loader.Shape, loader.Program) (*loader.Tree, error)

func (l *Loop) start(build builder, k *loader.Kernel, r loader.Record, dev loader.Device, e settings.Effective, hashKey uint64) (*Shaper, error) {
	s := &Shaper{loop: l, id: l.newID(), kernel: k, record: r, shape: ShapeOf(e)}
	var err error
	if s.program, err = l.programs.Load(hashKey, s.id); err != nil {
		return nil, err
	}
	// The memory is filled before the program sees a packet.
	s.regulator = newRegulator(s.program.Memory, datapath.Now())
	s.regulator.configure(e, rulesOf(e, dev, r.Direction), datapath.Now())
	if s.tree, err = build(r, s.shape, s.program); err != nil {
		s.program.Close()
		return nil, err
	}
	s.regulator.setLanes(s.tree.Lanes())
	s.followNAT(e)
	l.add(s)
	return s, nil
}

// Apply puts new settings in force, or follows a change of the device. If it
// fails, the old ones still hold.
func (s *Shaper) Apply(dev loader.Device, e settings.Effective) error {
	s.slow.Lock()
	defer s.slow.Unlock()
	if s.program == nil {
		return errClosed
	}
	shape := ShapeOf(e)
	if err := s.tree.Reshape(shape, dev); err != nil {
		return err
	}
	s.shape = shape
	s.followNAT(e)

	s.mu.Lock()
	s.regulator.setLanes(s.tree.Lanes())
	s.regulator.configure(e, rulesOf(e, dev, s.record.Direction), datapath.Now())
	s.mu.Unlock()
	s.loop.wake(s.id)
	return nil
}

var errClosed = errors.New("the attachment has ended")

// followNAT runs the program that asks conntrack only while fair=host needs it:
// it pins a module, and loads slowly. Going without is no reason to fail.
func (s *Shaper) followNAT(e settings.Effective) {
	s.natErr = nil
	if want := e.Fair == settings.FairHost; want != s.program.SeesNAT() {
		if err := s.swap(s.program.Source(), want); want {
			s.natErr = err
		}
	}
}

func (s *Shaper) swap(source datapath.QueueSource, nat bool) error {
	return s.program.Swap(source, nat, func(program loader.Program) error {
		tree, err := s.kernel.Adopt(s.record, s.shape, program)
		if err != nil {
			return fmt.Errorf("replace the program: %w", err)
		}
		s.tree = tree
		return nil
	})
}

// Close stops controlling. The tree stays, on the program's own rule.
func (s *Shaper) Close() {
	s.loop.remove(s)
	s.slow.Lock()
	defer s.slow.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.program != nil {
		s.program.Close()
		s.program, s.regulator = nil, nil
	}
}

func (s *Shaper) rouse() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.regulator.queuedAt = datapath.Now()
}
