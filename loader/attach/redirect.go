package attach

import (
	"encoding/binary"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"

	"aqmctl/loader/internal/rtnl"
)

// Our mirred action's index is actionMark plus the ifb's. That marks the
// redirect as ours even once the ifb is gone, and leaves the low indexes to
// the actions that we may have to put back.
const (
	actionMark = 0xa9000000
	actionMask = 0xff000000
)

// redirectAction takes a packet to the ifb. Unlike bpf_redirect, mirred works on devices
// with no link header.
func redirectAction(ifb int) rtnl.Attr {
	mirred := nl.TcMirred{
		TcGen:   nl.TcGen{Index: actionMark | uint32(ifb)&^actionMask, Action: int32(netlink.TC_ACT_STOLEN)},
		Eaction: int32(netlink.TCA_EGRESS_REDIR), Ifindex: uint32(ifb),
	}
	// The library's own Serialize and Deserialize take this struct for two bytes longer than it is.
	parms, _ := binary.Append(nil, rtnl.Native, mirred) // cannot fail for a struct of integers
	return rtnl.Nest(1,
		rtnl.TextAttr(nl.TCA_ACT_KIND, "mirred"),
		rtnl.Nest(nl.TCA_ACT_OPTIONS, rtnl.Attr{Kind: nl.TCA_MIRRED_PARMS, Value: parms}))
}

// redirectFilter sends every packet to the ifb.
func redirectFilter(priority uint16, ifb int) rtnl.Object {
	matchAll := nl.TcU32Sel{Flags: nl.TC_U32_TERMINAL, Nkeys: 1, Keys: []nl.TcU32Key{{}}}
	return rtnl.Object{Kind: "u32", Parent: rtnl.IngressParent, Info: rtnl.FilterInfo(priority), Options: rtnl.Attrs{
		{Kind: nl.TCA_U32_SEL, Value: matchAll.Serialize()},
		rtnl.Nest(nl.TCA_U32_ACT, redirectAction(ifb)),
	}.Encode()}
}

func hasOurAction(o rtnl.Object) bool {
	mirred, redirects := o.Redirection()
	return redirects && mirred.Index&actionMask == actionMark
}

func isOurRedirect(o rtnl.Object) bool { return o.Kind == "u32" && hasOurAction(o) }

func ourRedirect(filters []rtnl.Object) (rtnl.Object, bool) { return first(filters, isOurRedirect) }

func first(filters []rtnl.Object, is func(rtnl.Object) bool) (rtnl.Object, bool) {
	if i := slices.IndexFunc(filters, is); i >= 0 {
		return filters[i], true
	}
	return rtnl.Object{}, false
}
