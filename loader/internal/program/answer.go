package program

import (
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/hosts"
)

// HasQuestions reports whether flows have come since TakeQuestions.
func (m *Memory) HasQuestions() bool {
	return load(&m.shared.State.Latest.Questions) != load(&m.shared.Config.Tick.Questions)
}

// TakeQuestions notes that the table is about to be gone through.
func (m *Memory) TakeQuestions() {
	store(&m.shared.Config.Tick.Questions, load(&m.shared.State.Latest.Questions))
	m.mirror.send(partOf(&m.shared.Config.Tick.Questions))
	m.fetchTags()
}

// Answer tells the program who the local end of the flow with that tag is, and the tier
// that marks outside its packets give it, if any. To say the same again changes nothing.
func (m *Memory) Answer(entry int, tag uint32, host hosts.Host, tier queue.Tier) {
	policy := &m.shared.Config.Policy
	var listed ruleSet
	if len(m.devices) > 0 {
		for _, ref := range host.Refs {
			listed |= m.devices[ref]
		}
	}
	w := words(host.Address.AsSlice())
	h := bpf.Host{
		Id:      w[0] + 3*w[1] + 0x10001*w[2] + 0x01000193*w[3], // as in sort_flow
		Edition: load(&policy.Edition), Tier: uint32(tier), Rules: [2]uint32{uint32(listed), uint32(listed >> 32)},
	}
	if host.Outside.IsValid() {
		h.Inside, h.Port = words(host.End.Addr().AsSlice())[0], uint32(host.End.Port())
		store(&policy.Outside, words(host.Outside.AsSlice())[0])
	}
	to, sum := &m.answers[entry], tag+h.Id+h.Inside+h.Port+h.Edition+h.Tier+h.Rules[0]+h.Rules[1]
	sameSum := sum == load(&to.Sum)
	if sameSum && to.Host == h {
		return
	}
	to.Host = h
	store(&to.Sum, sum)
	if m.mirror.send(partOf(&policy.Outside), partOf(&to.Host), partOf(&to.Sum)); sameSum {
		m.sortAgain() // the program watches only the sum
	}
}

// SetOverdrawn has the program refuse the large packets of anonymous flows, or stop that.
func (m *Memory) SetOverdrawn(on bool) {
	store(&m.shared.Config.Policy.Overdrawn, flag(on, 1))
	m.mirror.send(partOf(&m.shared.Config.Policy.Overdrawn))
}
