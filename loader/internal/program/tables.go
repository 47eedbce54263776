package program

import (
	"fmt"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
)

// Size is the length of an attachment's tables. Each is a power of two.
type Size struct {
	layout.Capacity
	flows, samples, spans int
}

var (
	fullSize = Size{layout.Capacity{Lanes: queue.MaxLanes, Pools: queue.MaxPools}, 1024, queue.SampleRing, bpf.Spans}
	podSize  = Size{layout.Capacity{Lanes: 128, Pools: 16}, 256, 512, 1}
)

// SizeFor returns the least size that will do for a shape, on a tree with that layout.
func SizeFor(shape queue.Shape, l layout.Layout) Size {
	if shape.Pod && !NeedsPolicy(shape) && l.Within(podSize.Capacity) {
		return podSize
	}
	return fullSize
}

// tables are those of shared.h.
type tables struct {
	laneConfigs []bpf.LaneConfig
	poolConfigs []bpf.PoolConfig
	answers     []bpf.Answer
	spans       []bpf.Span

	lanes   []bpf.Lane
	pools   []bpf.Pool
	flows   []bpf.Flow
	ends    []bpf.Ends
	samples []bpf.Sample
}

// A placing is where each table lies in the map, after the program's variables.
type placing struct {
	tables
	starts map[string]uint32
	end    uint32
}

// place lays out the tables. Given the map's memory, it also points them into that.
func (s Size) place(memory []byte) placing {
	spec, _ := object() // whoever has a size to ask about has parsed it
	p := &placing{starts: map[string]uint32{}, end: spec.Maps[stateMap].ValueSize}
	p.laneConfigs = placeTable[bpf.LaneConfig](p, memory, "lane_config", s.Lanes)
	p.poolConfigs = placeTable[bpf.PoolConfig](p, memory, "pool_config", s.Pools)
	p.answers = placeTable[bpf.Answer](p, memory, "answer", s.flows)
	p.spans = placeTable[bpf.Span](p, memory, "span", s.spans)
	p.lanes = placeTable[bpf.Lane](p, memory, "lane", s.Lanes)
	p.pools = placeTable[bpf.Pool](p, memory, "pool", s.Pools)
	p.flows = placeTable[bpf.Flow](p, memory, "flow", s.flows)
	p.ends = placeTable[bpf.Ends](p, memory, "ends", s.flows)
	placeTable[bpf.Allowance](p, memory, "allowance", s.flows)
	p.samples = placeTable[bpf.Sample](p, memory, "sample", s.samples)
	return *p
}

func placeTable[T any](p *placing, memory []byte, name string, length int) []T {
	const cacheLine = 64
	start := (p.end + cacheLine - 1) &^ (cacheLine - 1)
	p.starts[name+"_table"], p.end = start, start+uint32(length)*uint32(unsafe.Sizeof(*new(T)))
	if memory == nil {
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&memory[start:p.end][0])), length)
}

func sizeOf(state *ebpf.Map) (Size, error) {
	for _, s := range []Size{fullSize, podSize} {
		if s.place(nil).end == state.ValueSize() {
			return s, nil
		}
	}
	return Size{}, errOtherRelease
}

// link returns a program with the places and masks of its tables filled in.
func (s Size) link(program *ebpf.ProgramSpec, state *ebpf.Map) (*ebpf.ProgramSpec, error) {
	masks := map[string]int{
		"lane_mask": s.Lanes - 1, "pool_mask": s.Pools - 1, "flow_mask": s.flows - 1, "sample_mask": s.samples - 1, "span_mask": s.spans - 1,
	}
	starts := s.place(nil).starts
	program = program.Copy()
	for i, ins := range program.Instructions {
		if !ins.OpCode.IsDWordLoad() || ins.IsLoadFromMap() || ins.Reference() == "" {
			continue
		}
		if mask, ok := masks[ins.Reference()]; ok {
			program.Instructions[i] = asm.LoadImm(ins.Dst, int64(mask), asm.DWord)
		} else if start, ok := starts[ins.Reference()]; ok {
			program.Instructions[i] = asm.LoadMapValue(ins.Dst, state.FD(), start)
		} else {
			return nil, fmt.Errorf("the program has no table or mask %s", ins.Reference())
		}
	}
	return program, nil
}
