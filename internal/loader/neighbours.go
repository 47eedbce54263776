package loader

import (
	"fmt"
	"math"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
)

const bypasses = " runs before aqmctl's ingress redirect; packets whose classification it ends are not shaped"

// filterWarnings names the ingress filters that may end classification before ours.
func filterWarnings(filters []object, ours object) []string {
	var warnings []string
	for _, f := range filters {
		if f.Chain == 0 && f.priority() < ours.priority() && f.mayEndClassification() {
			warnings = append(warnings, "the "+f.filterName()+bypasses)
		}
	}
	return slices.Compact(warnings)
}

func (o object) mayEndClassification() bool {
	if o.Handle == 0 || o.Kind == "u32" && parseAttrs(o.Options).get(nl.TCA_U32_SEL) == nil {
		return false // a heading or a hash table, which matches nothing itself
	}
	actions := o.actions()
	if len(actions) == 0 {
		return true
	}
	// A match ends classification unless its last action says "continue".
	last := parseAttrs(actions[len(actions)-1].value)
	layout, known := actionLayouts[last.text(nl.TCA_ACT_KIND)]
	const verdictAt = 8 // in struct tc_gen
	parms := last.nested(nl.TCA_ACT_OPTIONS).get(layout.parms)
	return !known || netlink.TcAct(int32(u32At(parms, verdictAt))) != netlink.TC_ACT_UNSPEC
}

// actionLayouts gives, for the actions that we can read and put back, the
// attribute that starts with a struct tc_gen and the one that holds time stamps.
var actionLayouts = map[string]struct{ parms, times uint16 }{
	"mirred":   {nl.TCA_MIRRED_PARMS, nl.TCA_MIRRED_TM},
	"gact":     {nl.TCA_GACT_PARMS, nl.TCA_GACT_TM},
	"skbedit":  {nl.TCA_SKBEDIT_PARMS, nl.TCA_SKBEDIT_TM},
	"connmark": {nl.TCA_CONNMARK_PARMS, nl.TCA_CONNMARK_TM},
	"csum":     {nl.TCA_CSUM_PARMS, nl.TCA_CSUM_TM},
}

// tcxWarnings names the tcx programs on a device's ingress, which all run
// before any filter. Kernels before 6.6 have none, and fail the query.
func (k *Kernel) tcxWarnings(index int) []string {
	var attached *link.QueryResult
	err := k.inside(func() (err error) {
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
func (k *Kernel) IngressWarnings(dev Device) []string {
	filters, _ := k.ingressFilters(dev.Index) // a device that has gone has none
	ours, attached := ourRedirect(filters)
	if !attached {
		ours.Info = filterInfo(math.MaxUint16)
	}
	return append(k.tcxWarnings(dev.Index), filterWarnings(filters, ours)...)
}
