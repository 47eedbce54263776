package datapath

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

	"aqmctl/internal/bpf"
)

// QueueSource is the way that the program learns the queue's length.
type QueueSource string

// The sources, best first.
const (
	Direct QueueSource = "direct" // plain loads from the qdiscs; Linux 6.2 with BTF
	Probe  QueueSource = "probe"  // the same through a helper call; needs BTF
	Model  QueueSource = "model"  // worked out from arrivals, corrected from netlink
)

// queueSources is in the order of enum source in shared.h.
var queueSources = []QueueSource{Direct, Probe, Model}

// sourceVariable in the environment forces one source.
const sourceVariable = "AQMCTL_QUEUE_SOURCE"

// The object's maps.
const (
	stateMap  = ".bss"
	qdiscsMap = ".data.qdiscs"
	alarmsMap = "alarms"
)

// typesKept is how long the kernel's parsed types outlive the last load. They
// take megabytes, and attachments tend to come in batches.
const typesKept = 5 * time.Second

// Programs loads the datapaths of one process.
type Programs struct {
	spec         *ebpf.CollectionSpec
	sharedOffset int
	alarm        *alarm
	spares       spares

	mu      sync.Mutex
	sources []QueueSource // those not known to fail here
	types   *btf.Cache
	forget  *time.Timer
}

// OpenPrograms prepares to load datapaths.
func OpenPrograms() (*Programs, error) {
	sources := queueSources
	if forced := QueueSource(os.Getenv(sourceVariable)); forced != "" {
		if !slices.Contains(sources, forced) {
			return nil, fmt.Errorf("%s is %q: use one of %v, or unset it", sourceVariable, forced, sources)
		}
		sources = []QueueSource{forced}
	}
	// Only kernels before 5.11 count BPF memory against this limit, and on
	// those a failure shows when a map is made.
	_ = rlimit.RemoveMemlock()

	spec, err := bpf.Spec()
	if err != nil {
		return nil, err
	}
	for _, m := range spec.Maps {
		// Types would only be for bpftool, and slow each attach.
		m.Key, m.Value = nil, nil
	}
	a, err := newAlarm(spec.Maps[alarmsMap])
	if err != nil {
		return nil, explainBPF(err)
	}
	return &Programs{spec: spec, sharedOffset: int(spec.Variables["shared"].Offset), alarm: a, sources: sources}, nil
}

// Close ends WaitAlarm. Datapaths that are loaded keep working.
func (p *Programs) Close() error {
	p.spares.close()
	p.mu.Lock()
	if p.forget != nil {
		p.forget.Stop()
	}
	p.mu.Unlock()
	return p.alarm.close()
}

// loadBest loads the best program that this kernel takes.
func (p *Programs) loadBest(d *Datapath) (prog *ebpf.Program, source QueueSource, err error) {
	p.mu.Lock()
	sources := p.sources
	p.mu.Unlock()

	for i, source := range sources {
		if prog, err = p.load(d, source, false); err == nil {
			p.mu.Lock()
			p.sources = sources[i:]
			p.mu.Unlock()
			return prog, source, nil
		}
		if !isUnsupported(err) {
			break
		}
	}
	return nil, "", explainBPF(err)
}

// isUnsupported tells a kernel that cannot run a program from a passing
// shortage, after which a worse program must not become the rule.
func isUnsupported(err error) bool {
	var refusal *ebpf.VerifierError
	return errors.As(err, &refusal) || errors.Is(err, ebpf.ErrNotSupported) ||
		errors.Is(err, btf.ErrNotFound) || errors.Is(err, os.ErrNotExist) || errors.Is(err, os.ErrPermission)
}

func (p *Programs) load(d *Datapath, source QueueSource, nat bool) (*ebpf.Program, error) {
	name := "aqm_" + string(source)
	options := ebpf.CollectionOptions{
		MapReplacements: map[string]*ebpf.Map{stateMap: d.state, qdiscsMap: d.qdiscs, alarmsMap: p.alarm.ring},
	}
	switch {
	case nat:
		// Conntrack is often a module, whose types a fresh cache will find.
		name += "_nat"
	case source != Model:
		options.Cache = p.kernelTypes()
		// Naming the kernel's types keeps the library from parsing every module's.
		types, err := options.Cache.Kernel()
		if err != nil {
			return nil, err
		}
		options.Programs.KernelTypes = types
	}

	spec := &ebpf.CollectionSpec{
		Maps:      map[string]*ebpf.MapSpec{},
		Programs:  map[string]*ebpf.ProgramSpec{name: p.spec.Programs[name]},
		ByteOrder: p.spec.ByteOrder,
	}
	for name := range options.MapReplacements {
		spec.Maps[name] = p.spec.Maps[name]
	}
	loaded, err := ebpf.NewCollectionWithOptions(spec, options)
	if err != nil {
		return nil, err
	}
	defer loaded.Close()
	return loaded.DetachProgram(name), nil
}

func (p *Programs) kernelTypes() *btf.Cache {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.types == nil {
		p.types = btf.NewCache()
	}
	if p.forget != nil {
		p.forget.Stop()
	}
	p.forget = time.AfterFunc(typesKept, func() {
		p.mu.Lock()
		p.types = nil
		p.mu.Unlock()
		// A tick allocates nothing, so no collection would come by itself for minutes.
		debug.FreeOSMemory()
	})
	return p.types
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
