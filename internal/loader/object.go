package loader

import (
	"fmt"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// Parents with a fixed meaning.
const (
	rootParent    = 0xffffffff
	hookParent    = 0xfffffff1 // where a clsact or ingress qdisc sits
	hookHandle    = 0xffff0000
	ingressParent = 0xfffffff2 // of the filters on that qdisc
	egressParent  = 0xfffffff3
)

// Flags of a request that makes or changes an object.
const (
	create   = unix.NLM_F_CREATE | unix.NLM_F_EXCL
	put      = unix.NLM_F_CREATE | unix.NLM_F_REPLACE
	existing = 0
)

func handle(major, minor int) uint32 { return uint32(major)<<16 | uint32(minor) }
func majorOf(h uint32) uint32        { return h &^ 0xffff }

// object is a qdisc, class or filter, as netlink carries all three.
type object struct {
	Kind   string `json:"kind"`
	Handle uint32 `json:"handle"`
	Parent uint32 `json:"parent"`
	// Info is a filter's priority and protocol.
	Info    uint32 `json:"info,omitempty"`
	Chain   uint32 `json:"chain,omitempty"`
	Options []byte `json:"options,omitempty"`
	Stab    []byte `json:"stab,omitempty"`

	index int
	attrs attrs // all that the kernel said of it
}

func parseObject(body []byte) object {
	header := nl.DeserializeTcMsg(body)
	list := parseAttrs(body[nl.SizeofTcMsg:])
	return object{
		Kind: list.text(nl.TCA_KIND), Handle: header.Handle, Parent: header.Parent, Info: header.Info,
		Chain: list.u32(nl.TCA_CHAIN), Options: list.get(nl.TCA_OPTIONS), Stab: list.get(nl.TCA_STAB),
		index: int(header.Ifindex), attrs: list,
	}
}

// String names a qdisc or class as tc does.
func (o object) String() string {
	if minor := o.Handle & 0xffff; minor != 0 {
		return fmt.Sprintf("%s %x:%x", o.Kind, o.Handle>>16, minor)
	}
	return fmt.Sprintf("%s %x:", o.Kind, o.Handle>>16)
}

func (o object) request(op, flags uint16, index int) request {
	header := nl.TcMsg{Ifindex: int32(index), Handle: o.Handle, Parent: o.Parent, Info: o.Info}
	var list attrs
	if o.Kind != "" {
		list = append(list, textAttr(nl.TCA_KIND, o.Kind))
	}
	if o.Chain != 0 {
		list = append(list, u32Attr(nl.TCA_CHAIN, o.Chain))
	}
	if len(o.Options) > 0 {
		// Newer qdiscs insist on the flag, and those that take a struct ignore it.
		list = append(list, attr{nl.TCA_OPTIONS | unix.NLA_F_NESTED, o.Options})
	}
	if len(o.Stab) > 0 {
		list = append(list, attr{nl.TCA_STAB | unix.NLA_F_NESTED, o.Stab})
	}
	return request{op, flags, append(header.Serialize(), list.encode()...)}
}

func (o object) qdiscStep(what string, flags uint16, index int) step {
	module := "sch_" + o.Kind
	if o.Kind == "clsact" {
		module = "sch_ingress"
	}
	return step{what, module, o.request(unix.RTM_NEWQDISC, flags, index)}
}

func (o object) classStep(what string, flags uint16, index int) step {
	return step{what: what, request: o.request(unix.RTM_NEWTCLASS, flags, index)}
}

func (o object) filterStep(what string, flags uint16, index int) step {
	return step{what, "cls_" + o.Kind, o.request(unix.RTM_NEWTFILTER, flags, index)}
}

// deleteQdisc names the handle, so that it cannot hit one that has taken q's place.
func deleteQdisc(what string, q object, index int) step {
	return step{what: what, request: object{Handle: q.Handle, Parent: q.Parent}.request(unix.RTM_DELQDISC, 0, index)}
}

// qdisc reads the one qdisc at a parent, without the dump of every device's
// that tc would ask for. Where there is none, its Kind is empty.
func (k *Kernel) qdisc(index int, parent uint32) (object, error) {
	replies, err := k.conn.do(object{Parent: parent}.request(unix.RTM_GETQDISC, unix.NLM_F_ECHO, index))
	if len(replies) > 0 {
		return parseObject(replies[0]), nil
	}
	// For the placeholder on a device that was never up, the kernel finds
	// nothing to send, which some versions report as an invalid request.
	if err == nil || isErrno(err, unix.ENOENT, unix.EINVAL) {
		return object{}, nil
	}
	return object{}, explain(err, "read a qdisc", "")
}

// list dumps a device's qdiscs, its classes, or the filters at one parent.
// The kernel walks every device for the first, so keep that off common paths.
func (k *Kernel) list(op uint16, index int, parent uint32) ([]object, error) {
	replies, err := k.conn.do(object{Parent: parent}.request(op, unix.NLM_F_DUMP, index))
	if err != nil {
		return nil, explain(err, "read the traffic control settings", "")
	}
	var objects []object
	for _, body := range replies {
		if o := parseObject(body); o.index == index {
			objects = append(objects, o)
		}
	}
	return objects, nil
}

// backlog returns what a qdisc and all below it hold.
func (o object) backlog() (packets int, bytes units.Size) {
	queue := o.attrs.nested(nl.TCA_STATS2).get(nl.TCA_STATS_QUEUE) // qlen, backlog, drops
	return int(u32At(queue, 0)), units.Size(u32At(queue, 4))
}
