package overhead

import (
	"fmt"
	"slices"

	"aqmctl/control/units"
)

// version is that of the JSON form of a Result.
const version = 1

// A Result holds the parts that were measured. Compare only figures of one Result.
type Result struct {
	Version int    `json:"version"`
	Kernel  string `json:"kernel"`
	Cores   int    `json:"cores"`
	// Missing names the peers that the kernel lacks.
	Missing []string `json:"missing,omitempty"`
	// Batched is set if htb's switch was on beforehand, so that all had batch=on.
	Batched bool `json:"batched,omitempty"`
	// Costs are those of the setup egress, and Setups has the others.
	Costs
	Setups []Setup `json:"setups,omitempty"`
	TCP    []Climb `json:"tcp,omitempty"`
	Daemon *Daemon `json:"daemon,omitempty"`
}

// Costs are the contenders' in one setup, with no queue and with one.
type Costs struct {
	Clear  []Cost `json:"clear,omitempty"`
	Queued []Cost `json:"queued,omitempty"`
	// QueuedRate depends on the machine's speed.
	QueuedRate units.Rate `json:"queued_rate_bits_per_second,omitempty"`
}

// A Setup is the Costs of one of the Setups.
type Setup struct {
	Name string `json:"name"`
	Costs
}

// A Cost is what a forwarded packet takes, from sender to receiver. In the VM a
// nanosecond is an instruction. A comparison is nil without its other side.
type Cost struct {
	Name  string  `json:"name"`
	Nanos float64 `json:"packet_ns"`
	// AbovePlain is Nanos less pfifo's, and OfCake that over the same for cake.
	AbovePlain *float64 `json:"above_pfifo_ns,omitempty"`
	OfCake     *float64 `json:"of_cake,omitempty"`
	// RateOfHTB is the packets that a core forwards, over a bare htb's.
	RateOfHTB *float64 `json:"rate_of_htb,omitempty"`
	QueueMs   float64  `json:"queue_ms"`
	Dropped   float64  `json:"dropped_share"`
	// RateHeld is the bytes that left a standing queue, over those that the rate allows.
	// On ingress, drops are charged to the rate as well.
	RateHeld *float64 `json:"rate_held_share,omitempty"`
}

func compared(costs []Cost) []Cost {
	nanos := func(name string) float64 {
		if i := slices.IndexFunc(costs, func(c Cost) bool { return c.Name == name }); i >= 0 {
			return costs[i].Nanos
		}
		return 0
	}
	base, htb, peer := nanos(plain), nanos(bareHTB), nanos(cake)
	for i := range costs {
		c := &costs[i]
		if base > 0 {
			c.AbovePlain = new(c.Nanos - base)
		}
		if base > 0 && peer > base {
			c.OfCake = new((c.Nanos - base) / (peer - base))
		}
		if htb > 0 {
			c.RateOfHTB = new(htb / c.Nanos)
		}
	}
	return costs
}

// A Climb is a shaper's way up the rates. Highest is 0 if it missed all.
type Climb struct {
	Name    string     `json:"name"`
	Highest units.Rate `json:"highest_bits_per_second"`
	Steps   []Step     `json:"steps"`
}

// A Step is TCP at one rate. Share is the goodput over the most that the rate allows.
type Step struct {
	Rate    units.Rate `json:"rate_bits_per_second"`
	Share   float64    `json:"goodput_share"`
	QueueMs float64    `json:"queue_ms"`
}

// Daemon is the cost of the commands, as medians, and of the daemon.
type Daemon struct {
	// FirstAttachMs includes starting the daemon.
	FirstAttachMs float64 `json:"first_attach_ms"`
	AttachMs      float64 `json:"attach_ms"`
	SetMs         float64 `json:"set_ms"`
	States        []State `json:"states"`
}

// A State is the daemon with some attachments.
type State struct {
	Attachments   int     `json:"attachments"`
	Loaded        bool    `json:"loaded"`
	Core          float64 `json:"core_share"`
	ResidentBytes int64   `json:"resident_bytes"`
	// KernelBytes is what the machine's kernel has gained since the first
	// attachment, and AttachMs the mean request that added one.
	KernelBytes int64   `json:"kernel_bytes,omitempty"`
	AttachMs    float64 `json:"attach_ms,omitempty"`
}

func (s State) label() string {
	switch {
	case s.Loaded:
		return "1 loaded link"
	case s.Attachments == 1:
		return "1 idle link"
	default:
		return fmt.Sprintf("%d idle links", s.Attachments)
	}
}
