package rtnl

import (
	"fmt"
	"slices"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// Parents with a fixed meaning.
const (
	RootParent    = 0xffffffff
	HookParent    = 0xfffffff1 // where a clsact or ingress qdisc sits
	HookHandle    = 0xffff0000
	IngressParent = 0xfffffff2 // of the filters on that qdisc
	EgressParent  = 0xfffffff3
)

// Flags of a request that makes or changes an object.
const (
	Create = unix.NLM_F_CREATE | unix.NLM_F_EXCL
	Put    = unix.NLM_F_CREATE | unix.NLM_F_REPLACE
)

const (
	// SchedTick is the unit of the buffers of tbf and htb.
	SchedTick  = 64 * time.Nanosecond
	HTBVersion = 3
)

func Handle(major, minor int) uint32 { return uint32(major)<<16 | uint32(minor) }
func MajorOf(h uint32) uint32        { return h &^ 0xffff }

// Object is a qdisc, class or filter, as netlink carries all three.
type Object struct {
	Kind   string `json:"kind"`
	Handle uint32 `json:"handle"`
	Parent uint32 `json:"parent"`
	// Info is a filter's priority and protocol.
	Info    uint32 `json:"info,omitempty"`
	Chain   uint32 `json:"chain,omitempty"`
	Options []byte `json:"options,omitempty"`
	Stab    []byte `json:"stab,omitempty"`

	Index int   `json:"-"`
	Attrs Attrs `json:"-"` // all that the kernel said of it
}

func parseObject(body []byte) Object {
	header := nl.DeserializeTcMsg(body)
	list := ParseAttrs(body[nl.SizeofTcMsg:])
	return Object{
		Kind: list.Text(nl.TCA_KIND), Handle: header.Handle, Parent: header.Parent, Info: header.Info,
		Chain: list.U32(nl.TCA_CHAIN), Options: list.Get(nl.TCA_OPTIONS), Stab: list.Get(nl.TCA_STAB),
		Index: int(header.Ifindex), Attrs: list,
	}
}

// String names a qdisc or class as tc does.
func (o Object) String() string {
	if minor := o.Handle & 0xffff; minor != 0 {
		return fmt.Sprintf("%s %x:%x", o.Kind, o.Handle>>16, minor)
	}
	return fmt.Sprintf("%s %x:", o.Kind, o.Handle>>16)
}

func (o Object) Request(op, flags uint16, index int) Request {
	header := nl.TcMsg{Ifindex: int32(index), Handle: o.Handle, Parent: o.Parent, Info: o.Info}
	var list Attrs
	if o.Kind != "" {
		list = append(list, TextAttr(nl.TCA_KIND, o.Kind))
	}
	if o.Chain != 0 {
		list = append(list, U32Attr(nl.TCA_CHAIN, o.Chain))
	}
	if len(o.Options) > 0 {
		// Newer qdiscs insist on the flag, and those that take a struct ignore it.
		list = append(list, Attr{nl.TCA_OPTIONS | unix.NLA_F_NESTED, o.Options})
	}
	if len(o.Stab) > 0 {
		list = append(list, Attr{nl.TCA_STAB | unix.NLA_F_NESTED, o.Stab})
	}
	return Request{op, flags, append(header.Serialize(), list.Encode()...)}
}

func (o Object) QdiscStep(what string, flags uint16, index int) Step {
	module := "sch_" + o.Kind
	if o.Kind == "clsact" {
		module = "sch_ingress"
	}
	return Step{what, module, o.Request(unix.RTM_NEWQDISC, flags, index)}
}

func (o Object) ClassStep(what string, flags uint16, index int) Step {
	return Step{What: what, Request: o.Request(unix.RTM_NEWTCLASS, flags, index)}
}

func (o Object) FilterStep(what string, flags uint16, index int) Step {
	return Step{what, "cls_" + o.Kind, o.Request(unix.RTM_NEWTFILTER, flags, index)}
}

// DeleteQdisc names the handle, so that it cannot hit one that has taken q's place.
func DeleteQdisc(what string, q Object, index int) Step {
	return Step{What: what, Request: Object{Handle: q.Handle, Parent: q.Parent}.Request(unix.RTM_DELQDISC, 0, index)}
}

// Qdisc reads the one qdisc at a parent, without the dump of every device's
// that tc would ask for. Where there is none, its Kind is empty.
func (k *Kernel) Qdisc(index int, parent uint32) (Object, error) {
	replies, err := k.Socket.Do(Object{Parent: parent}.Request(unix.RTM_GETQDISC, unix.NLM_F_ECHO, index))
	if len(replies) > 0 {
		return parseObject(replies[0]), nil
	}
	// For the placeholder on a device that was never up, the kernel finds
	// nothing to send, which some versions report as an invalid request.
	if err == nil || IsErrno(err, unix.ENOENT, unix.EINVAL) {
		return Object{}, nil
	}
	return Object{}, Explain(err, "read a qdisc", "")
}

// List dumps a device's qdiscs, its classes, or the filters at one parent.
// The kernel walks every device for the first, so keep that off common paths.
func (k *Kernel) List(op uint16, index int, parent uint32) ([]Object, error) {
	objects, err := k.dump(op, index, parent)
	return slices.DeleteFunc(objects, func(o Object) bool { return o.Index != index }), err
}

// AllQdiscs dumps those of every device.
func (k *Kernel) AllQdiscs() ([]Object, error) { return k.dump(unix.RTM_GETQDISC, 0, 0) }

func (k *Kernel) dump(op uint16, index int, parent uint32) ([]Object, error) {
	replies, err := k.Socket.Do(Object{Parent: parent}.Request(op, unix.NLM_F_DUMP, index))
	if err != nil {
		return nil, Explain(err, "read the traffic control settings", "")
	}
	var objects []Object
	for _, body := range replies {
		objects = append(objects, parseObject(body))
	}
	return objects, nil
}

// Backlog returns what a qdisc and all below it hold.
func (o Object) Backlog() (packets int, bytes units.Size) {
	queue := o.Attrs.Nested(nl.TCA_STATS2).Get(nl.TCA_STATS_QUEUE) // qlen, backlog, drops
	return int(U32At(queue, 0)), units.Size(U32At(queue, 4))
}

func (o Object) SamePlace(p Object) bool {
	return o.Kind == p.Kind && o.Handle == p.Handle && o.Parent == p.Parent
}
