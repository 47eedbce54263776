// Package datapath loads the TC program, and reads and writes the memory that it
// shares with Go. It is apart from loader, and internal, so that the layout of
// that memory is free to change.
package datapath

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"aqmctl/internal/loader"
)

// Datapath is one attachment's program, with the memory that it shares.
type Datapath struct {
	*Memory

	programs      *Programs
	state, qdiscs *ebpf.Map
	program       *ebpf.Program
	nat           bool
}

// Load makes a datapath that has yet to be configured. hashKey keys its flow
// hash, and id is what WaitAlarm returns for it.
func (p *Programs) Load(hashKey uint64, id uint32) (d *Datapath, err error) {
	if d = p.spares.take(); d == nil {
		if d, err = p.newDatapath(); err != nil {
			return nil, err
		}
	}
	d.shared.Settings.HashKey, d.shared.Settings.AlarmId = hashKey, id
	return d, nil
}

func (p *Programs) newDatapath() (_ *Datapath, err error) {
	d := &Datapath{programs: p}
	defer func() {
		if err != nil {
			d.Close()
		}
	}()

	if d.state, err = p.newData(stateMap); err != nil {
		return nil, explainBPF(err)
	}
	if d.qdiscs, err = p.newData(qdiscsMap); err != nil {
		return nil, explainBPF(err)
	}
	if d.Memory, err = mapMemory(d.state, p.sharedOffset, unix.PROT_READ|unix.PROT_WRITE); err != nil {
		return nil, err
	}
	var source QueueSource
	if d.program, source, err = p.loadBest(d); err != nil {
		return nil, err
	}
	d.setSource(source)
	return d, nil
}

// newData makes the map of a data section. All of them start as zeros.
func (p *Programs) newData(name string) (*ebpf.Map, error) {
	spec := *p.spec.Maps[name]
	spec.Contents = nil
	spec.Flags |= unix.BPF_F_MMAPABLE
	return ebpf.NewMap(&spec)
}

// FD returns the program's descriptor, for the filter.
func (d *Datapath) FD() int { return d.program.FD() }

// SeesNAT reports whether the program asks conntrack which host a packet is for.
func (d *Datapath) SeesNAT() bool { return d.nat }

// ErrNoConntrack means that the program cannot look behind NAT on this kernel.
var ErrNoConntrack = errors.New("this kernel does not offer conntrack to BPF programs")

// Swap loads another variant of the program over the same memory, and has
// install put it in the filter. If that fails, nothing has changed.
func (d *Datapath) Swap(source QueueSource, nat bool, install func(loader.Program) error) error {
	if nat && source == Model {
		return fmt.Errorf("%w: it has no BTF", ErrNoConntrack)
	}
	program, err := d.programs.load(d, source, nat)
	if err != nil && nat {
		return fmt.Errorf("%w: %w", ErrNoConntrack, err)
	} else if err != nil {
		return explainBPF(err)
	}
	if err := install(program); err != nil {
		return errors.Join(err, program.Close())
	}
	_ = d.program.Close() // the filter has let go of it
	d.program, d.nat = program, nat
	d.setSource(source)
	return nil
}

func (d *Datapath) setSource(source QueueSource) {
	store(&d.shared.Settings.QueueSource, uint32(slices.Index(queueSources, source)))
}

// Close frees this process's hold. A program that is in a filter stays there.
func (d *Datapath) Close() {
	if d.Memory != nil {
		d.Memory.Close()
	}
	// Closing a descriptor of a BPF object cannot lose anything.
	_, _, _ = d.program.Close(), d.state.Close(), d.qdiscs.Close()
}
