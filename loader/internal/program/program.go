// Package program loads the TC program, and reads and writes the memory that it
// shares with Go. The layout of that memory is known here alone, and free to change.
package program

import (
	"errors"
	"slices"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/tree"
)

// Program is one attachment's, with the memory that it shares.
type Program struct {
	*Memory

	loader        *Loader
	state, qdiscs *ebpf.Map
	filter, nest  *ebpf.Program
	build         build
	shortage      error
	// asked is the filter of which it is known whether it is interpreted.
	asked       *ebpf.Program
	interpreted bool
}

// build is what a program is compiled for: see arrival.h.
type build struct {
	source queue.Source
	policy bool
}

func (b build) name() string {
	if b.policy {
		return "aqm_" + string(b.source) + "_policy"
	}
	return "aqm_" + string(b.source)
}

// Load makes a program that has yet to be given a shape. If it is to replace the
// one with the id previous, it goes on with that one's memory where it can.
func (p *Loader) Load(id queue.Identity, size Size, policy bool, previous uint32) (d *Program, err error) {
	state := p.inherited.claim(previous)
	if state == nil && size == podSize {
		d = p.spares.take()
	}
	if d == nil {
		if d, err = p.newProgram(state, size, policy); err != nil {
			return nil, err
		}
	}
	d.shared.Config.Shape.HashKey, d.shared.Config.Shape.AlarmId = id.HashKey, id.Alarm
	return d, nil
}

func (p *Loader) newProgram(state *ebpf.Map, size Size, policy bool) (_ *Program, err error) {
	d := &Program{loader: p, state: state}
	defer func() {
		if err != nil {
			d.Close()
		}
	}()

	if d.state == nil {
		if d.state, err = newData(stateName, size.place(nil).end); err != nil {
			return nil, explainBPF(err)
		}
	}
	if d.Memory, err = mapMemory(d.state, unix.PROT_READ|unix.PROT_WRITE); err != nil {
		return nil, err
	}
	if d.qdiscs, err = newData("aqmctl_qdiscs", p.spec.Maps[qdiscsMap].ValueSize+8*uint32(d.size.Lanes)); err != nil {
		return nil, explainBPF(err)
	}
	d.build.policy = policy
	if d.filter, d.build.source, d.shortage, err = p.loadBest(d, policy); err != nil {
		return nil, err
	}
	return d, nil
}

// newData makes the map of a data section. All of them start as zeros.
func newData(name string, size uint32) (*ebpf.Map, error) {
	return ebpf.NewMap(&ebpf.MapSpec{Name: name, Type: ebpf.Array, KeySize: 4, ValueSize: size, MaxEntries: 1, Flags: unix.BPF_F_MMAPABLE})
}

// Installer puts a program in the filter.
type Installer func(tree.Program) error

// Install has the program put in the filter for the first time.
func (d *Program) Install(install Installer) error { return d.install(d.filter, d.build, install) }

func (d *Program) install(filter *ebpf.Program, b build, install Installer) error {
	handle, err := handleOf(filter)
	if err == nil {
		err = install(handle)
	}
	if err != nil {
		return err
	}
	store(&d.shared.Config.Source, uint32(slices.Index(sources, b.source)))
	store(&d.shared.Config.Version, bpf.Version())
	store(&d.shared.Config.Program, handle.ID)
	// Only a program with a policy sorts the flows that it enters.
	d.sortAgain()
	return nil
}

func handleOf(filter *ebpf.Program) (tree.Program, error) {
	info, err := filter.Info()
	if err != nil {
		return tree.Program{}, err
	}
	id, _ := info.ID() // every kernel that runs the program has ids
	return tree.Program{FD: filter.FD(), ID: uint32(id)}, nil
}

// Nest returns the filter for the htb of a host's pool, loaded when first asked for.
func (d *Program) Nest() (_ tree.Program, err error) {
	if d.nest == nil {
		if d.nest, err = d.loader.load(d, "aqm_nested", queue.Model); err != nil {
			return tree.Program{}, explainBPF(err)
		}
	}
	return handleOf(d.nest)
}

// HasPolicy reports whether the program sorts flows.
func (d *Program) HasPolicy() bool { return d.build.policy }

// Shortage is why a better source than the program's could not be loaded for now.
func (d *Program) Shortage() error { return d.shortage }

// Swap loads another build over the same memory, and has it put in the filter. The
// source "" stands for the best. If it fails, nothing has changed.
func (d *Program) Swap(source queue.Source, policy bool, install Installer) (err error) {
	next, shortage := build{source, policy}, error(nil)
	var filter *ebpf.Program
	if source == "" {
		filter, next.source, shortage, err = d.loader.loadBest(d, policy)
	} else if filter, err = d.loader.load(d, next.name(), source); err != nil {
		err = explainBPF(err)
	}
	if err != nil {
		return err
	}
	if err := d.install(filter, next, install); err != nil {
		return errors.Join(err, filter.Close())
	}
	_ = d.filter.Close() // the kernel has let go of it
	d.filter, d.build = filter, next
	if source == "" {
		d.shortage = shortage
	}
	return nil
}

// Close frees this process's hold. A program that is in a filter stays there.
func (d *Program) Close() {
	if d.Memory != nil {
		d.Memory.Close()
	}
	// Closing a descriptor of a BPF object cannot lose anything.
	_, _, _, _ = d.filter.Close(), d.nest.Close(), d.state.Close(), d.qdiscs.Close()
}
