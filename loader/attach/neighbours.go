package attach

import (
	"fmt"
	"math"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

const bypasses = " runs before aqmctl's ingress redirect; any packet that it does not pass on to the next filter is not shaped"

// filterWarnings names the ingress filters that may end classification before ours.
func filterWarnings(filters []rtnl.Object, ours rtnl.Object) []string {
	var warnings []string
	for _, f := range filters {
		if f.Chain == 0 && f.Priority() < ours.Priority() && !isLowerRedirect(f) && mayEndClassification(f) {
			warnings = append(warnings, "the "+f.FilterName()+bypasses)
		}
	}
	return slices.Compact(warnings)
}

func mayEndClassification(o rtnl.Object) bool {
	if o.Handle == 0 || o.Kind == "u32" && rtnl.ParseAttrs(o.Options).Get(nl.TCA_U32_SEL) == nil {
		return false // a heading or a hash table, which matches nothing itself
	}
	actions := o.Actions()
	if len(actions) == 0 {
		return true
	}
	// A match ends classification unless its last action says "continue".
	last := rtnl.ParseAttrs(actions[len(actions)-1].Value)
	layout, known := rtnl.ActionLayouts[last.Text(nl.TCA_ACT_KIND)]
	const verdictAt = 8 // in struct tc_gen
	parms := last.Nested(nl.TCA_ACT_OPTIONS).Get(layout.Parms)
	return !known || netlink.TcAct(int32(rtnl.U32At(parms, verdictAt))) != netlink.TC_ACT_UNSPEC
}

// tcxWarnings names the tcx programs on a device's ingress, which all run
// before any filter. Kernels before 6.6 have none, and fail the query.
func (k *Kernel) tcxWarnings(index int) []string {
	var attached *link.QueryResult
	err := k.Inside(func() (err error) {
		attached, err = link.QueryPrograms(link.QueryOptions{Target: index, Attach: ebpf.AttachTCXIngress})
		return err
	})
	if err != nil {
		return nil
	}
	var warnings []string
	for _, p := range attached.Programs {
		warnings = append(warnings, "the tcx program "+programName(p.ID)+bypasses)
	}
	return warnings
}

// programName falls back on the id alone, since the name takes CAP_SYS_ADMIN.
func programName(id ebpf.ProgramID) string {
	if prog, err := ebpf.NewProgramFromID(id); err == nil {
		defer prog.Close()
		if info, err := prog.Info(); err == nil && info.Name != "" {
			return fmt.Sprintf("%q (id %d)", info.Name, id)
		}
	}
	return fmt.Sprintf("with id %d", id)
}

// IngressWarnings names what on a device may take packets before a redirect of
// ours, whether or not there is one yet.
func (k *Kernel) IngressWarnings(dev queue.Device) []string {
	filters, _ := k.IngressFilters(dev.Index) // a device that has gone has none
	ours, attached := ourRedirect(filters)
	if !attached {
		ours.Info = rtnl.FilterInfo(math.MaxUint16)
	}
	return append(k.tcxWarnings(dev.Index), filterWarnings(filters, ours)...)
}
