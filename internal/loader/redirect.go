package loader

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Our mirred action's index is actionMark plus the ifb's. That marks the
// redirect as ours even once the ifb is gone, and leaves the low indexes to
// the actions that we may have to put back.
const (
	actionMark = 0xa9000000
	actionMask = 0xff000000
)

// redirectFilter sends every packet to the ifb. Unlike bpf_redirect, mirred
// works on devices with no link header.
func redirectFilter(priority uint16, ifb int) object {
	matchAll := nl.TcU32Sel{Flags: nl.TC_U32_TERMINAL, Nkeys: 1, Keys: []nl.TcU32Key{{}}}
	mirred := nl.TcMirred{
		TcGen:   nl.TcGen{Index: actionMark | uint32(ifb)&^actionMask, Action: int32(netlink.TC_ACT_STOLEN)},
		Eaction: int32(netlink.TCA_EGRESS_REDIR), Ifindex: uint32(ifb),
	}
	// The library's own Serialize and Deserialize take this struct for two bytes longer than it is.
	parms, _ := binary.Append(nil, native, mirred) // cannot fail for a struct of integers
	return object{Kind: "u32", Parent: ingressParent, Info: filterInfo(priority), Options: attrs{
		{nl.TCA_U32_SEL, matchAll.Serialize()},
		nest(nl.TCA_U32_ACT, nest(1,
			textAttr(nl.TCA_ACT_KIND, "mirred"),
			nest(nl.TCA_ACT_OPTIONS, attr{nl.TCA_MIRRED_PARMS, parms}))),
	}.encode()}
}

// actionsAttr says where each classifier keeps its actions.
var actionsAttr = map[string]uint16{
	"u32": nl.TCA_U32_ACT, "matchall": nl.TCA_MATCHALL_ACT, "fw": nl.TCA_FW_ACT,
	"flower": nl.TCA_FLOWER_ACT, "bpf": nl.TCA_BPF_ACT, "basic": 3,
}

func (o object) actions() attrs {
	id, known := actionsAttr[o.Kind]
	if !known {
		return nil
	}
	return parseAttrs(o.Options).nested(id)
}

// redirection returns the action by which a filter takes packets away to another device.
func (o object) redirection() (nl.TcMirred, bool) {
	for _, a := range o.actions() {
		action := parseAttrs(a.value)
		parms := action.nested(nl.TCA_ACT_OPTIONS).get(nl.TCA_MIRRED_PARMS)
		var mirred nl.TcMirred
		if _, err := binary.Decode(parms, native, &mirred); err != nil || action.text(nl.TCA_ACT_KIND) != "mirred" {
			continue
		}
		if way := netlink.MirredAct(mirred.Eaction); way == netlink.TCA_EGRESS_REDIR || way == netlink.TCA_INGRESS_REDIR {
			return mirred, true
		}
	}
	return nl.TcMirred{}, false
}

func (o object) isOurRedirect() bool {
	mirred, redirects := o.redirection()
	return redirects && o.Kind == "u32" && mirred.Index&actionMask == actionMark
}

func ourRedirect(filters []object) (object, bool) {
	if i := slices.IndexFunc(filters, object.isOurRedirect); i >= 0 {
		return filters[i], true
	}
	return object{}, false
}

func (k *Kernel) ingressFilters(index int) ([]object, error) {
	return k.list(unix.RTM_GETTFILTER, index, ingressParent)
}

// filterName names a filter by what tc shows of it.
func (o object) filterName() string {
	name := fmt.Sprintf("%s filter at pref %d", o.Kind, o.priority())
	if program := parseAttrs(o.Options).text(nl.TCA_BPF_NAME); o.Kind == "bpf" && program != "" {
		name += fmt.Sprintf(" (%q)", program)
	}
	return name
}

// deleteFilter removes one filter, or with handle 0 all at its priority.
func deleteFilter(what string, f object, handle uint32, index int) step {
	f.Handle, f.Options = handle, nil
	return step{what: what, request: f.request(unix.RTM_DELTFILTER, 0, index)}
}
