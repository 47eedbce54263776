// Package attach is the kernel's side of internal/queue. It plans, makes, checks and
// removes the attachments of one namespace, from the parts that its neighbours give.
package attach

import (
	"errors"
	"os"
	"sync"

	"github.com/vishvananda/netns"

	"aqmctl/loader/internal/device"
	"aqmctl/loader/internal/hosts"
	"aqmctl/loader/internal/localtime"
	"aqmctl/loader/internal/program"
	"aqmctl/loader/internal/restore"
	"aqmctl/loader/internal/rtnl"
)

// Kernel is a queue.Kernel.
type Kernel struct {
	*restore.Kernel
	transport *rtnl.Kernel
	hosts     *hosts.Directory
	clock     localtime.Clock
	outgoing  outgoing
	// offloadFeature is hw-tc-offload outside tests.
	offloadFeature string
	// ingress has the latest *Queue for what each device receives, by its index.
	ingress sync.Map
	offload offloadWatch
	// hooks is held while a clsact qdisc comes or goes, as the devices above a port share its one.
	hooks sync.Mutex

	// Most commands load no program, so the loader is opened when first needed.
	opening  sync.Once
	programs *program.Loader
	unopened error
}

// Open connects to a namespace, or to the current one given netns.None(). The
// caller may close ns afterwards.
func Open(ns netns.NsHandle) (*Kernel, error) {
	transport, err := rtnl.Open(ns)
	if err != nil {
		return nil, err
	}
	devices := &device.Kernel{Kernel: transport}
	return &Kernel{
		Kernel: &restore.Kernel{Kernel: devices}, transport: transport,
		offload: offloadWatch{flowtables: devices.Flowtables, redirected: make(chan int, redirectsAtOnce)},
		hosts:   hosts.New(transport), offloadFeature: "hw-tc-offload",
	}, nil
}

func (k *Kernel) loader() (*program.Loader, error) {
	k.opening.Do(func() { k.programs, k.unopened = program.Open() })
	return k.programs, k.unopened
}

func (k *Kernel) Expect(count int) error {
	programs, err := k.loader()
	if err == nil {
		programs.Stock(count)
	}
	return err
}

func (k *Kernel) WaitAlarm() (uint32, error) {
	programs, err := k.loader()
	if err != nil {
		return 0, err
	}
	return programs.WaitAlarm()
}

func (k *Kernel) Silence() {
	if programs, err := k.loader(); err == nil {
		programs.Silence()
	}
}

func (k *Kernel) Close() (err error) {
	k.opening.Do(func() { k.unopened = os.ErrClosed })
	if k.programs != nil {
		err = k.programs.Close()
	}
	k.hosts.Close()
	return errors.Join(err, k.transport.Close())
}
