package queue

import (
	"slices"

	"golang.org/x/net/bpf"

	"aqmctl/control/units"
)

// Lower is the port below a VLAN, PPPoE or bridge device, and what tells that
// device's frames from the others there. Flow offload takes packets past the device
// itself, but not past the port.
type Lower struct {
	Port int    `json:"port"`
	Name string `json:"name"`
	// Tags are the VLANs', the outermost first.
	Tags  []Tag `json:"tags,omitempty"`
	PPPoE bool  `json:"pppoe,omitempty"`
	// AddsHook is set if the port's clsact qdisc is there only for aqmctl.
	AddsHook bool `json:"adds_hook,omitempty"`
}

// Tag is a VLAN's.
type Tag struct {
	Protocol uint16 `json:"protocol"`
	ID       uint16 `json:"id"`
}

// Sizes, offsets and codes of the link headers.
const (
	etherTypeAt, etherHeader = 12, 14
	tagSize, tagID           = 4, 0xfff
	pppoeType, pppoeHeader   = 0x8864, 8
	pppIPv4, pppIPv6         = 0x21, 0x57
)

// Same reports whether both pick the same frames. Either may be nil.
func (l *Lower) Same(other *Lower) bool {
	if l == nil || other == nil {
		return l == other
	}
	return l.Port == other.Port && l.PPPoE == other.PPPoE && slices.Equal(l.Tags, other.Tags)
}

// Carry restates a shape for the frames on the port, which have more headers than the
// device's own, so that each packet costs what it would there. With no Lower, or done
// a second time, it changes nothing.
func (l *Lower) Carry(shape Shape, dev Device) (Shape, Device) {
	if l == nil {
		return shape, dev
	}
	// The kernel holds the outermost tag beside the frame, where a qdisc does not count it.
	header := units.Size(etherHeader + tagSize*max(len(l.Tags)-1, 0))
	if l.PPPoE {
		header += pppoeHeader
	}
	if !shape.Framing.FromIP {
		shape.Framing.FromIP = true
		shape.Framing.Overhead += dev.Header
	}
	shape.Frame += header - dev.Header
	dev.Header = header
	return shape, dev
}

// Match begins a classic BPF program for the port. It returns 0 for the frames of other
// devices, and runs on into what follows it for this one's. PPP's own messages are
// not among those, so that no queue can end a session.
func (l *Lower) Match() []bpf.Instruction {
	expect := func(value uint16, load ...bpf.Instruction) []bpf.Instruction {
		return append(load, bpf.JumpIf{Val: uint32(value), SkipTrue: 1}, bpf.RetConstant{})
	}
	half := func(at uint32) bpf.Instruction { return bpf.LoadIndirect{Off: at, Size: 2} }
	id := bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: tagID}
	inFrame := func(tag Tag, at uint32) []bpf.Instruction {
		return slices.Concat(expect(tag.Protocol, half(at)), expect(tag.ID, half(at+2), id))
	}

	// The outermost tag is beside the frame or in it. X ends up at the type that follows it.
	// With no tags, one that gives only a priority may still come.
	var beside, within []bpf.Instruction
	outer, inner := Tag{}, l.Tags
	if len(inner) > 0 {
		outer, inner = inner[0], inner[1:]
		beside = expect(outer.Protocol, bpf.LoadExtension{Num: bpf.ExtVLANProto})
		within = append(inFrame(outer, 0), bpf.LoadConstant{Dst: bpf.RegX, Val: etherTypeAt + tagSize})
	}
	beside = slices.Concat(beside, expect(outer.ID, bpf.LoadExtension{Num: bpf.ExtVLANTag}, id), []bpf.Instruction{bpf.Jump{Skip: uint32(len(within))}})
	program := slices.Concat([]bpf.Instruction{
		bpf.LoadConstant{Dst: bpf.RegX, Val: etherTypeAt},
		bpf.LoadExtension{Num: bpf.ExtVLANTagPresent},
		bpf.JumpIf{Val: 0, SkipTrue: uint8(len(beside))},
	}, beside, within)

	var at uint32
	for _, tag := range inner {
		program, at = append(program, inFrame(tag, at)...), at+tagSize
	}
	if l.PPPoE {
		program = slices.Concat(program, expect(pppoeType, half(at)), expect(pppIPv6, half(at+pppoeHeader), bpf.JumpIf{Val: pppIPv4, SkipTrue: 2}))
	}
	return program
}
