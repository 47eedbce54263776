package program

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/btf"
	"github.com/cilium/ebpf/rlimit"
	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/rtnl"
)

// sources is in the order of enum source in arrival.h, best first.
var sources = []queue.Source{queue.Direct, queue.Model}

// sourceVariable in the environment forces one source.
const sourceVariable = "AQMCTL_QUEUE_SOURCE"

// The object's maps.
const (
	stateMap  = ".bss"
	qdiscsMap = ".data.qdiscs"
	alarmsMap = "alarms"
)

// stateName is what the kernel calls the first of them.
const stateName = "aqmctl_state"

// object is parsed once for the process.
var object = sync.OnceValues(func() (*ebpf.CollectionSpec, error) {
	spec, err := bpf.Spec()
	if err != nil {
		return nil, err
	}
	for _, m := range spec.Maps {
		// Types would only be for bpftool, and slow each attach.
		m.Key, m.Value = nil, nil
		m.Contents = nil // all zeros
	}
	return spec, nil
})

// Loader loads programs that share one alarm.
type Loader struct {
	spec      *ebpf.CollectionSpec
	alarm     *alarm
	spares    spares
	inherited inherited
	// beforeLoad may fail a load in the kernel's place. It is nil outside tests.
	beforeLoad func(name string) error

	mu      sync.Mutex
	sources []queue.Source // those not known to fail here
}

// Open prepares to load programs.
func Open() (*Loader, error) {
	allowed := sources
	if forced := queue.Source(os.Getenv(sourceVariable)); forced != "" {
		if !slices.Contains(sources, forced) {
			return nil, fmt.Errorf("%s is %q: use one of %v, or unset it", sourceVariable, forced, sources)
		}
		allowed = []queue.Source{forced}
	}
	// Only kernels before 5.11 count BPF memory against this limit, and on
	// those a failure shows when a map is made.
	_ = rlimit.RemoveMemlock()

	if allowed[0] != queue.Model {
		// Parsing these takes longer than a load, and needs nothing else. That load meets any error.
		go func() { _, _ = kernelTypes().Kernel() }()
	}
	spec, err := object()
	if err != nil {
		return nil, err
	}
	copied, err := mustCopy()
	if err != nil {
		return nil, err
	}
	a, err := newAlarm(spec.Maps[alarmsMap], copied)
	if err != nil {
		return nil, explainBPF(err)
	}
	p := &Loader{spec: spec, alarm: a, sources: allowed}
	p.inherited.open()
	return p, nil
}

// Silence ends WaitAlarm.
func (p *Loader) Silence() { _ = p.alarm.silence() }

// Close frees the descriptors. Programs that are loaded keep working.
func (p *Loader) Close() error {
	p.spares.close()
	p.inherited.close()
	return p.alarm.close()
}

// loadBest loads the best program that this kernel takes now. A passing shortage
// makes it settle for a worse one, which must not become the rule, and is returned
// beside it.
func (p *Loader) loadBest(d *Program, policy bool) (filter *ebpf.Program, source queue.Source, shortage, err error) {
	p.mu.Lock()
	allowed := p.sources
	p.mu.Unlock()

	for i, source := range allowed {
		if filter, err = p.load(d, build{source, policy}.name(), source); err == nil {
			if shortage == nil && !policy {
				p.mu.Lock()
				p.sources = allowed[i:]
				p.mu.Unlock()
			}
			return filter, source, shortage, nil
		}
		if isShortage(err) {
			shortage = err
		} else if !isUnsupported(err) {
			break
		}
	}
	return nil, "", nil, explainBPF(err)
}

func isShortage(err error) bool {
	return rtnl.IsErrno(err, unix.ENOMEM, unix.EAGAIN, unix.EINTR, unix.EMFILE, unix.ENFILE)
}

func isUnsupported(err error) bool {
	var refusal *ebpf.VerifierError
	return errors.As(err, &refusal) || errors.Is(err, ebpf.ErrNotSupported) ||
		errors.Is(err, btf.ErrNotFound) || errors.Is(err, os.ErrNotExist) || errors.Is(err, os.ErrPermission)
}

// load has the kernel verify one program of the object, and no other.
func (p *Loader) load(d *Program, name string, source queue.Source) (*ebpf.Program, error) {
	if p.beforeLoad != nil {
		if err := p.beforeLoad(name); err != nil {
			return nil, err
		}
	}
	options := ebpf.CollectionOptions{
		MapReplacements: map[string]*ebpf.Map{stateMap: d.state, qdiscsMap: d.qdiscs, alarmsMap: p.alarm.ring},
	}
	if source != queue.Model {
		options.Cache = kernelTypes()
		// Naming the kernel's types keeps the library from parsing every module's.
		types, err := options.Cache.Kernel()
		if err != nil {
			return nil, err
		}
		options.Programs.KernelTypes = types
	}

	program, err := d.size.link(p.spec.Programs[name], d.state)
	if err != nil {
		return nil, err
	}
	spec := &ebpf.CollectionSpec{
		Maps:      map[string]*ebpf.MapSpec{},
		Programs:  map[string]*ebpf.ProgramSpec{name: program},
		ByteOrder: p.spec.ByteOrder,
	}
	for name, m := range options.MapReplacements {
		spec.Maps[name] = p.spec.Maps[name].Copy()
		spec.Maps[name].ValueSize = m.ValueSize()
	}
	loaded, err := ebpf.NewCollectionWithOptions(spec, options)
	if err != nil {
		return nil, err
	}
	defer loaded.Close()
	return loaded.DetachProgram(name), nil
}

// typesKept is how long the kernel's parsed types outlive the last load. They
// take megabytes, and attachments tend to come in batches.
const typesKept = 5 * time.Second

var parsed struct {
	sync.Mutex
	types  *btf.Cache
	forget *time.Timer
}

func kernelTypes() *btf.Cache {
	parsed.Lock()
	defer parsed.Unlock()
	if parsed.types == nil {
		parsed.types = btf.NewCache()
	}
	if parsed.forget != nil {
		parsed.forget.Stop()
	}
	parsed.forget = time.AfterFunc(typesKept, func() {
		parsed.Lock()
		parsed.types = nil
		parsed.Unlock()
		// A tick allocates nothing, so no collection would come by itself for minutes.
		debug.FreeOSMemory()
	})
	return parsed.types
}

func explainBPF(err error) error {
	var refusal *ebpf.VerifierError
	switch {
	case errors.As(err, &refusal) && len(refusal.Log) > 0:
		return fmt.Errorf("this kernel refuses the BPF program (see aqmctl doctor): %w", err)
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("loading the BPF program needs root, or CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN: %w", err)
	default:
		return fmt.Errorf("load the BPF program (see aqmctl doctor): %w", err)
	}
}
