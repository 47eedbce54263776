package loader

import (
	"cmp"
	"slices"

	"github.com/vishvananda/netlink/nl"
)

// classifiers lists the kinds of filter that can be put back, with their
// attributes that need care. Zero stands for none.
var classifiers = map[string]struct{ flags, counters, police uint16 }{
	"u32":      {flags: 11, counters: nl.TCA_U32_PCNT, police: nl.TCA_U32_POLICE},
	"matchall": {flags: nl.TCA_MATCHALL_FLAGS, counters: 4},
	"fw":       {police: nl.TCA_FW_POLICE},
	"basic":    {counters: 5, police: 4},
}

// A u32 handle is a table (12 bits), a bucket (8) and a key (12).
const (
	u32TableMask = 0xfff00000
	u32KeyMask   = 0x00000fff
	// u32FirstRoot is the first table that a qdisc's u32 filters are given.
	// Each further priority gets the next, and none can be asked for.
	u32FirstRoot = 0x80000000
	u32NextRoot  = 0x00100000
)

func (o object) isU32Table() bool {
	return o.Kind == "u32" && o.Handle != 0 && o.Handle&u32KeyMask == 0
}

func (o object) sameList(f object) bool {
	return o.Kind == f.Kind && o.Parent == f.Parent && o.Info == f.Info && o.Chain == f.Chain
}

func (o object) sameFilter(f object) bool { return o.sameList(f) && o.Handle == f.Handle }

// saveFilters returns filters in an order in which they can be added: u32's
// priorities as they once were, then its other tables, then all that matches.
func saveFilters(filters []object) ([]object, error) {
	var roots, tables, rest []object
	for i, f := range filters {
		if f.Handle == 0 {
			continue // a heading, which comes with the first filter under it
		}
		kept, err := saveFilter(f)
		switch {
		case err != nil:
			return nil, err
		case !f.isU32Table():
			rest = append(rest, kept)
		case slices.ContainsFunc(filters[i+1:], func(later object) bool { return later.isU32Table() && later.sameList(f) }):
			tables = append(tables, kept)
		default: // tables are listed newest first
			roots = append(roots, kept)
		}
	}
	slices.SortStableFunc(roots, func(a, b object) int { return cmp.Compare(a.Handle, b.Handle) })
	made := map[uint32]uint32{}
	for i, root := range roots {
		qdisc := majorOf(root.Parent)
		if root.Handle != u32FirstRoot+made[qdisc]*u32NextRoot {
			return nil, cannotRestore(root.filterName(), "the kernel would number its tables differently")
		}
		made[qdisc]++
		roots[i].Handle, roots[i].Options = 0, nil
	}
	// Except in u32, which sorts by handle, the newest filter is listed first.
	slices.Reverse(tables)
	slices.Reverse(rest)
	return slices.Concat(roots, tables, rest), nil
}

func saveFilter(f object) (object, error) {
	kept := object{Kind: f.Kind, Handle: f.Handle, Parent: f.Parent, Info: f.Info, Chain: f.Chain}
	layout, known := classifiers[f.Kind]
	if !known {
		return kept, cannotRestore(f.filterName(), "aqmctl cannot copy that kind of filter")
	}
	list := parseAttrs(slices.Clone(f.Options)).without(layout.counters, actionsAttr[f.Kind])
	if layout.police != 0 && list.get(layout.police) != nil {
		return kept, cannotRestore(f.filterName(), "the kernel does not report a policer's rate table")
	}
	if flags := list.get(layout.flags); layout.flags != 0 && len(flags) == 4 {
		const skipHardwareOrSoftware = 3 // the other flags are the kernel's own
		native.PutUint32(flags, native.Uint32(flags)&skipHardwareOrSoftware)
	}
	var actions attrs
	for _, a := range f.actions() {
		action := parseAttrs(a.value)
		kind := action.text(nl.TCA_ACT_KIND)
		layout, known := actionLayouts[kind]
		if !known {
			return kept, cannotRestore(f.filterName(), "aqmctl cannot copy its "+kind+" action")
		}
		options := action.nested(nl.TCA_ACT_OPTIONS).without(layout.times)
		action = action.without(nl.TCA_ACT_OPTIONS, nl.TCA_ACT_STATS, nl.TCA_ACT_USED_HW_STATS, nl.TCA_ACT_IN_HW_COUNT)
		actions = append(actions, nest(a.id(), append(action, nest(nl.TCA_ACT_OPTIONS, options...))...))
	}
	if mirred, redirects := f.redirection(); redirects && mirred.Ifindex == 0 {
		return kept, cannotRestore(f.filterName(), "it redirects to a device that is gone")
	}
	if len(actions) > 0 {
		list = append(list, nest(actionsAttr[f.Kind], actions...))
	}
	kept.Options = list.encode()
	return kept, nil
}
